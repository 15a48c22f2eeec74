"""Write docs/commands.md from the commands' help. Run it as `python docs/make_commands.py`."""

import inspect
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer.main

from carrysim.cli.app import app

PAGE = Path(__file__).with_name("commands.md")
_TOP = """# Commands

`carrysim COMMAND --help` prints the same. `python docs/make_commands.py` makes this page from that help.

A command ends with status 0 if it did its work, 1 after an error or a failed check, and 2 if it was called wrongly."""
_SHARED_BY = 3
Record = tuple[str, str]


def page() -> str:
    commands = typer.main.get_command(app).commands  # type: ignore[attr-defined]
    contexts = {name: each.make_context(name, [], resilient_parsing=True) for name, each in commands.items()}
    uses = Counter(record for each in contexts.values() for record in _records(each) if record[0][0] == "-")
    shared = [record for record, count in uses.items() if count >= _SHARED_BY]
    parts = [_TOP, " · ".join(f"[{name}](#{name})" for name in commands)]
    for context in contexts.values():
        parts += _section(context, shared)
    return "\n\n".join([*parts, "## Shared options", _table(shared)]) + "\n"


def _section(context: Any, shared: list[Record]) -> Iterator[str]:
    usage = re.sub(r"\{|\}(\.\.\.)?", "", " ".join(context.command.collect_usage_pieces(context)))
    yield f"## {context.info_name}"
    yield f"`carrysim {context.info_name} {usage}`"
    yield _with_code(inspect.cleandoc(context.command.help))
    if own := [record for record in _records(context) if record not in shared]:
        yield _table(own)
    if others := [f"`{record[0].split()[0]}`" for record in _records(context) if record in shared]:
        yield f"[Shared options](#shared-options): {', '.join(others)}."


def _records(context: Any) -> list[Record]:
    return [record for each in context.command.params if (record := each.get_help_record(context))]


def _row(spelling: str, text: str) -> str:
    text, _, notes = text.partition("  [")
    kept = [
        f"{note[0].upper()}{note[1:]}."
        for note in notes.rstrip("]").split("; ")
        if note[:3] in ("def", "req")
    ]
    cells = f"`{re.sub(r' <[^|]*>', '', spelling)}`", " ".join([_with_code(text), *kept])
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _with_code(text: str) -> str:
    """Markdown would take a bare [table] for a link, and $NAME for mathematics."""
    return re.sub(
        r"`[^`]*`|((?<!\w)--[a-z-]+|\[[a-z.]+\]|\$[A-Z_]+)", lambda m: f"`{m[1]}`" if m[1] else m[0], text
    )


def _table(records: list[Record]) -> str:
    return "\n".join(["| Option | Meaning |", "|---|---|", *(_row(*record) for record in records)])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
