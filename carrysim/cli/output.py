"""Print results to standard output and all else to standard error, keeping users' text as text."""

import csv
import json
import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from carrysim.config.spreadsheets import inert

_CONTROL_CODES = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_UNDEFINED = "n/a"


def plain(text: object) -> str:
    """Text in which a terminal finds no command."""
    return _CONTROL_CODES.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def say(text: object = "") -> None:
    print(plain(text))


def tell(text: object) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    tell(f"Warning: {message}")


class StandardErrorHandler(logging.Handler):
    """Shows the package's log: warnings as warnings, and progress as it is."""

    def emit(self, record: logging.LogRecord) -> None:
        (warn if record.levelno >= logging.WARNING else tell)(record.getMessage())


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False, default=str))


def print_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. Numbers stay numbers."""

    def cell(value: Any) -> Any:
        return inert(plain(value)) if isinstance(value, str) else value

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(cell, header))
    writer.writerows(map(cell, row) for row in rows)


class Figure(str):
    """A formatted number, which tables align to the right."""


def figure(value: float | None, spec: str = ",.2f") -> Figure:
    """`value` in the format `spec`, or n/a if it is None or NaN."""
    return Figure(
        _UNDEFINED if value is None or value != value else format(value, f"z{spec}".replace("z+", "+z"))
    )


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], title: str | None = None) -> None:
    """Aligned columns that are never cut short. A heading may have several lines."""
    from rich.cells import cell_len

    rows = list(rows)
    is_numeric = [
        all(isinstance(row[at], Figure | int | float | Decimal | None) for row in rows)
        for at in range(len(header))
    ]
    headings = [plain(heading).split("\n") for heading in header]
    depth = max(map(len, headings), default=0)
    head = list(zip(*([""] * (depth - len(lines)) + lines for lines in headings), strict=True))
    body = [["" if value is None else plain(value).replace("\n", "\\n") for value in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*head, *body, strict=True)]

    def line(cells: Sequence[str]) -> str:
        pads = (" " * (width - cell_len(cell)) for cell, width in zip(cells, widths, strict=True))
        aligned = (
            pad + cell if right else cell + pad
            for cell, pad, right in zip(cells, pads, is_numeric, strict=True)
        )
        return "  ".join(aligned).rstrip()

    if title:
        say(title)
    print("\n".join(map(line, [*head, ["-" * width for width in widths], *body])))


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of (done, total). It draws only on a terminal, and leaves nothing behind."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(description, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)
