"""Print results to standard output and all else to standard error, keeping users' text as text."""

import csv
import io
import json
import logging
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from carrysim.config.errors import is_about_settings
from carrysim.config.secrets import redacted
from carrysim.config.spreadsheets import inert

_CONTROL_CODES = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_UNDEFINED = "n/a"


def plain(text: object) -> str:
    """Text in which a terminal finds no command, and a reader no secret."""
    return _CONTROL_CODES.sub(lambda found: found[0].encode("unicode_escape").decode(), redacted(str(text)))


def say(text: object = "") -> None:
    print(plain(text))


def tell(text: object) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    tell(f"Warning: {message}")


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        if is_about_settings(note):
            warn(note)
        else:
            say(f"Note: {note}")


class StandardErrorHandler(logging.Handler):
    """Shows the package's log: warnings as warnings, and progress as it is."""

    def emit(self, record: logging.LogRecord) -> None:
        (warn if record.levelno >= logging.WARNING else tell)(record.getMessage())


def print_json(value: object) -> None:
    print(redacted(json.dumps(value, indent=2, allow_nan=False, default=str)))


def print_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. Numbers stay numbers."""

    def cell(value: Any) -> Any:
        return inert(plain(value)) if isinstance(value, str) else value

    if isinstance(sys.stdout, io.TextIOWrapper):  # Windows would write a file or a pipe in its code page
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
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


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[Any]], title: str | None = None, labels: int = 0
) -> None:
    """Aligned columns that are never cut short. A heading may have several lines.

    If the first `labels` columns name the rows, a table too wide for the terminal is split, and repeats them.
    """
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

    def line(cells: Sequence[str], columns: list[int]) -> str:
        pads = ((at, " " * (widths[at] - cell_len(cells[at]))) for at in columns)
        return "  ".join(pad + cells[at] if is_numeric[at] else cells[at] + pad for at, pad in pads).rstrip()

    if title:
        say(title)
    lines = [*head, ["-" * width for width in widths], *body]
    print("\n\n".join("\n".join(line(cells, part) for cells in lines) for part in _parts(widths, labels)))


def _parts(widths: list[int], labels: int) -> list[list[int]]:
    """The columns of each part of a table."""
    room = shutil.get_terminal_size().columns if labels and sys.stdout.isatty() else sys.maxsize
    parts = [list(range(labels))]
    for column in range(labels, len(widths)):
        if len(parts[-1]) > labels and sum(widths[at] + 2 for at in parts[-1]) + widths[column] > room:
            parts.append(list(range(labels)))
        parts[-1].append(column)
    return parts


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
