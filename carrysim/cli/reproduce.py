"""`carrysim reproduce`."""

import textwrap
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from carrysim.cli.options import DataOption, EndOption, JsonOption, LedgerOption, StartOption, option
from carrysim.cli.output import Figure, figure, print_json, print_table, progress_bar, say, warn
from carrysim.cli.reading import DateColumn, DateOrder, Decimal, Encoding, RateUnit, Sheet, read_options

if TYPE_CHECKING:
    from carrysim.research.calibration.spans import DateRange
    from carrysim.research.reproduce.comparison import ComparedFigure, ComparisonTable
    from carrysim.research.reproduce.run import Reproduction

_TEXT_WIDTH = 110


def reproduce(
    paper: Annotated[str, typer.Argument(metavar="PAPER", help="ackermann, caglayan, reid or kendall.")],
    tables: Annotated[
        list[str] | None, option("--table", "NUMBER", "Only this table, such as 3 or III. Repeatable.")
    ] = None,
    data: DataOption = None,
    rates: Annotated[
        Path | None, option("--rates", "FILE", "Interest rates, in place of the market's.")
    ] = None,
    start: StartOption = None,
    end: EndOption = None,
    fill_delay: Annotated[
        int | None, option("--fill-delay", "DAYS", "In place of the paper's.", min=0, max=250)
    ] = None,
    assets: Annotated[
        Path | None,
        option(
            "--assets", "FILE", "ackermann: dated prices of other assets. kendall: a file as for optimize."
        ),
    ] = None,
    level: Annotated[
        list[str] | None,
        option("--level", "COLUMN", "ackermann: a column of --assets that is not a price. Repeatable."),
    ] = None,
    indices: Annotated[
        Path | None, option("--indices", "FILE", "caglayan: dated risk indices; higher is more stress.")
    ] = None,
    evaluations: Annotated[
        int | None,
        option("--evaluations", "N", "caglayan: for each training span. Default: 130,000.", max=10**8),
    ] = None,
    seeds: Annotated[
        int | None, option("--seeds", "N", "reid: independent runs. Default: 30.", min=1, max=1_000)
    ] = None,
    workers: Annotated[
        int | None, option("--workers", "N", "reid: processes. Default: one a core.", min=1, max=256)
    ] = None,
    ledger: LedgerOption = None,
    as_json: JsonOption = False,
    date_order: DateOrder = None,
    date_column: DateColumn = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    rate_unit: RateUnit = None,
) -> None:
    """Recompute a paper's tables, with each printed figure beside ours.

    It uses the paper's settings and sample, as far as the market has it, and says what differs. A --start
    after that sample shows how the strategies have done since. The ledger is only read, for stored data.
    """
    given = dict(locals())
    from carrysim.research.reproduce import run

    options = run.Options(**{field.name: given[field.name] for field in fields(run.Options)})
    settling = ("date_order", "date_column", "decimal", "encoding", "sheet", "rate_unit")
    reading = read_options(**{key: given[key] for key in settling})
    name = paper.strip().lower()
    with progress_bar("Reproducing") as progress:
        found = run.reproduce(name, tables or (), options, reading, ledger, warn, progress)
    if as_json:
        for note in found.notes:
            warn(note)
        print_json({"paper": name, **_described(found)})
    else:
        _print_reproduction(found)


def _described(found: "Reproduction") -> dict[str, Any]:
    def days(span: "DateRange | None") -> dict[str, Any] | None:
        return None if span is None else span._asdict()

    def pair(cell: "ComparedFigure") -> dict[str, float | None]:
        return {"printed": None if cell.printed is None else float(cell.printed), "ours": cell.ours}

    return {
        "citation": found.citation,
        "data_source": found.source,
        "sample": {"printed": days(found.sample), "ours": days(found.span)},
        **{name: getattr(found, name) for name in ("currencies", "fill_delay", "differences", "notes")},
        "tables": {
            key: {
                "title": table.title,
                "rows": {
                    row: {column: pair(cell) for column, cell in cells.items()}
                    for row, cells in table.cells.items()
                },
                "notes": table.notes,
            }
            for key, table in found.tables.items()
        },
    }


def _print_reproduction(found: "Reproduction") -> None:
    say(found.citation)
    for whose, span, source in (
        ("Paper:", found.sample, found.printed_source),
        ("Ours: ", found.span, found.source),
    ):
        say(f"{whose} {source}" if span is None else f"{whose} {span.start} to {span.end}, on {source}")
    if found.differences:
        say("\nWhat differs:")
    for difference in found.differences:
        _paragraph(difference, "- ")
    for key, table in found.tables.items():
        number, is_continued, _ = key.partition(".")
        say(f"\nTable {number}{', continued' if is_continued else ''}: {table.title}\n")
        _print_side_by_side(table)
        for note in table.notes:
            _paragraph(note, "* ")
    if found.notes:
        say()
    for note in found.notes:
        say(f"Note: {note}")


def _paragraph(text: str, bullet: str) -> None:
    say(
        textwrap.fill(
            text, _TEXT_WIDTH, initial_indent=bullet, subsequent_indent="  ", break_on_hyphens=False
        )
    )


def _print_side_by_side(table: "ComparisonTable") -> None:
    header, columns = [""], []
    for column, label in table.columns.items():
        cells = [row[column] for row in table.cells.values()]
        printed = ["paper", *("" if cell.printed is None else str(cell.printed) for cell in cells)]
        ours = ["ours", *(figure(cell.ours, f",.{cell.digits}f") for cell in cells)]
        width = max(map(len, ours))
        pairs = [f"{one}  {other:>{width}}" for one, other in zip(printed, ours, strict=True)]
        heading, *figures = pairs if any(printed[1:]) else ours
        header.append(f"{label}\n{heading}")
        columns.append(list(map(Figure, figures)))
    print_table(header, zip(table.rows.values(), *columns, strict=True))
