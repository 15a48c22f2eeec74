"""An explanation as data: passages for a reader, and the same figures for a program."""

import datetime as dt
import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_WIDTH = 100


class Heading(NamedTuple):
    """A column of a table. `spec` formats its numbers, and is empty for text."""

    key: str
    text: str
    spec: str = ""


class Passage(NamedTuple):
    """A paragraph, and perhaps a table under it. `rows` holds the table's cells as text."""

    sentences: list[str]
    headings: tuple[Heading, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()


def tabled(sentences: list[str], rows: list[dict[str, Any]], *headings: Heading) -> Passage:
    cells = tuple(tuple(_cell(row[key], spec) for key, _, spec in headings) for row in rows)
    return Passage(sentences, headings if rows else (), cells)


def _cell(value: Any, spec: str) -> str:
    if not spec:
        return "" if value is None else str(value)
    return "n/a" if value is None else format(value, f"z{spec}".replace("z+", "+z"))


@dataclass
class StrategyExplanation:
    """What is said of one strategy, or of one part of a blend or an overlay."""

    title: str
    passages: list[Passage] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)
    parts: dict[str, "StrategyExplanation"] = field(default_factory=dict)

    def say(self, *sentences: str) -> None:
        if sentences:
            self.passages.append(Passage(list(sentences)))

    @property
    def sentences(self) -> list[str]:
        return [sentence for passage in self.passages for sentence in passage.sentences]

    def with_parts(self) -> Iterator["StrategyExplanation"]:
        """This section, and then its parts at any depth."""
        yield self
        for part in self.parts.values():
            yield from part.with_parts()

    def to_dict(self) -> dict[str, Any]:
        parts = {name: part.to_dict() for name, part in self.parts.items()}
        return {"sentences": self.sentences, **self.figures, "parts": parts}


@dataclass(repr=False)
class Explanation:
    """One day of a run. It prints as `carrysim explain` does, and `to_dict()` is that command's JSON."""

    run: int
    date: dt.date
    strategies: dict[str, StrategyExplanation]
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        strategies = {name: section.to_dict() for name, section in self.strategies.items()}
        return {"run": self.run, "date": str(self.date), "strategies": strategies, "notes": self.notes}

    def __repr__(self) -> str:
        blocks = []
        for whole in self.strategies.values():
            for section in whole.with_parts():
                blocks.append(f"{section.title}\n{('=' if section is whole else '-') * len(section.title)}")
                for passage in section.passages:
                    blocks.append(_wrapped(" ".join(passage.sentences)))
                    blocks += [_aligned(passage)] if passage.rows else []
        return "\n\n".join([*blocks, *(_wrapped(f"Note: {note}") for note in self.notes)])


def _wrapped(text: str) -> str:
    """A currency stays on the line of its figure."""
    joined = re.sub(r"\b([A-Z]{3}) (?=[-+\d])", "\\1\N{NO-BREAK SPACE}", text)
    lines = textwrap.fill(joined, _WIDTH, break_long_words=False, break_on_hyphens=False)
    return lines.replace("\N{NO-BREAK SPACE}", " ")


def _aligned(passage: Passage) -> str:
    lines = [[heading.text for heading in passage.headings], *passage.rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    pads = [str.rjust if heading.spec else str.ljust for heading in passage.headings]
    return "\n".join(
        "".join(f"  {pad(cell, width)}" for cell, width, pad in zip(line, widths, pads, strict=True)).rstrip()
        for line in lines
    )


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def weights_text(weights: Mapping[str, float]) -> str:
    largest_first = sorted(weights.items(), key=lambda entry: -entry[1])
    return ", ".join(f"{code} {weight:+.1%}" for code, weight in largest_first) or "cash"


def beside(value: float, limit: float) -> str:
    """With enough decimals that a value just short of a limit does not read as the limit."""
    places = next((each for each in range(2, 17) if value == limit or abs(value - limit) >= 10**-each), 17)
    return f"{value:z.{places}f}"
