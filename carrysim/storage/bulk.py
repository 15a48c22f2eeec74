"""Move many rows at once."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Date, Double, Select, Table, Text, cast

from carrysim.config.secrets import redacted

Columns: TypeAlias = dict[str, list[Any] | np.ndarray]
"""Lists go to the driver as they are, so their dates are ISO text. Arrays are converted."""

# Binding many rows to one statement saves SQLite most of its work for each.
_ROWS_A_STATEMENT = 64
# Few enough that their values, as Python objects, stay in the processor's cache.
_ROWS_A_BATCH = 32 * _ROWS_A_STATEMENT


def storable(text: str | None) -> str | None:
    """A strategy words its own messages, which may quote a secret or a character that no database takes."""
    return redacted(text).replace("\0", "").encode(errors="backslashreplace").decode() if text else None


def insert_columns(connection: Connection, table: Table, columns: Columns, **constants: Any) -> None:
    """Insert a row for each entry of `columns`, each with the same `constants`."""
    if not (count := len(next(iter(columns.values())))):
        return
    quote = connection.dialect.identifier_preparer.quote
    target = f"{table.name} ({', '.join(quote(name) for name in (*constants, *columns))})"
    if not connection.in_transaction():
        raise RuntimeError("rows are inserted within Ledger.writing()")
    batches = (
        [_as_list(cells[first : first + _ROWS_A_BATCH]) for cells in columns.values()]
        for first in range(0, count, _ROWS_A_BATCH)
    )
    cursor: Any = connection.connection.cursor()
    try:
        if connection.dialect.name == "postgresql":
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for batch in batches:
                    for row in zip(*batch, strict=True):
                        copy.write_row((*constants.values(), *row))
        else:
            for batch in batches:
                _insert_sqlite(cursor, target, batch, list(constants.values()))
    finally:
        cursor.close()


def _as_list(cells: list[Any] | np.ndarray) -> list[Any]:
    if isinstance(cells, list):
        return cells
    if cells.dtype.kind == "M" and len(cells) < _ROWS_A_STATEMENT:  # a paper day's few rows
        cells = np.datetime_as_string(cells, unit="D")
    elif cells.dtype.kind == "M":
        days, places = np.unique(cells, return_inverse=True)
        cells = np.datetime_as_string(days, unit="D").astype(object)[places]
    values: list[Any] = cells.tolist()
    return values


def _insert_sqlite(cursor: Any, target: str, columns: Sequence[list[Any]], constants: list[Any]) -> None:
    width, count = len(columns), len(columns[0])
    cells: list[Any] = [None] * (width * count)
    for offset, column in enumerate(columns):
        cells[offset::width] = column
    whole = count - count % _ROWS_A_STATEMENT
    for first, stop, rows in ((0, whole, _ROWS_A_STATEMENT), (whole, count, 1)):
        if first == stop:
            continue
        shared = [f"?{number + 1}" for number in range(len(constants))]
        values = ", ".join([f"({', '.join([*shared, *'?' * width])})"] * rows)
        starts = range(first * width, stop * width, rows * width)
        cursor.executemany(
            f"INSERT INTO {target} VALUES {values}",
            (constants + cells[at : at + rows * width] for at in starts),
        )


def read_frame(connection: Connection, query: Select[Any]) -> pd.DataFrame:
    """The query's rows, with dates as datetime64. A value that is not of its column's type reads as missing."""
    types = {column.name: column.type for column in query.selected_columns}
    # Numpy reads ISO text far faster than date objects.
    as_text = (
        cast(each, Text).label(each.name) if isinstance(each.type, Date) else each
        for each in query.selected_columns
    )
    result = connection.execute(query.with_only_columns(*as_text))
    rows = result.cursor.fetchall()
    result.close()
    values = zip(*rows, strict=True) if rows else [()] * len(types)
    return typed_frame(types, dict(zip(types, values, strict=True)))


def typed_frame(types: Mapping[str, Any], columns: Mapping[str, Sequence[Any] | np.ndarray]) -> pd.DataFrame:
    """A table in the order of `types`, which gives each column's SQL type."""
    typed: dict[str, Any] = {}
    for name, kind in types.items():
        cells = columns[name]
        try:
            if isinstance(kind, Date):
                typed[name] = np.array(cells, dtype="datetime64[D]").astype("datetime64[us]")
            elif isinstance(kind, Double):
                typed[name] = np.array(cells, dtype=float)
            else:
                typed[name] = pd.Series(list(cells))
        except (TypeError, ValueError):
            loose = pd.Series(list(cells))
            is_date = isinstance(kind, Date)
            typed[name] = (
                pd.to_datetime(loose, errors="coerce", format="%Y-%m-%d")
                if is_date
                else pd.to_numeric(loose, errors="coerce")
            )
    return pd.DataFrame(typed, copy=False)
