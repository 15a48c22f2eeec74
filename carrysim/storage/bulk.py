"""Move many rows at once."""

import sqlite3
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Date, Double, Select, Table, Text, cast

from carrysim.config.secrets import redacted
from carrysim.storage import sqlite_inserts

Columns: TypeAlias = dict[str, list[Any] | np.ndarray]
"""Lists go to the driver as they are, so their dates are ISO text. Arrays are converted."""

# Few enough that their values, as Python objects, stay in the processor's cache.
_ROWS_A_BATCH = 2048


def storable(text: str | None) -> str | None:
    """A strategy words its own messages, which may quote a secret or a character that no database takes."""
    return redacted(text).replace("\0", "").encode(errors="backslashreplace").decode() if text else None


def insert_columns(connection: Connection, table: Table, columns: Columns, **constants: Any) -> None:
    """Insert a row for each entry of `columns`, each with the same `constants`."""
    if not (count := len(next(iter(columns.values())))):
        return
    if not connection.in_transaction():
        raise RuntimeError("rows are inserted within Ledger.writing()")
    if count > _ROWS_A_BATCH:
        constants |= {name: 0.0 for name, cells in columns.items() if _is_all_zero(cells)}
    arrays = {name: _as_array(cells) for name, cells in columns.items() if name not in constants}
    quote = connection.dialect.identifier_preparer.quote
    target = f"{table.name} ({', '.join(quote(name) for name in (*constants, *arrays))})"
    cursor: Any = connection.connection.cursor()
    try:
        if connection.dialect.name == "postgresql":
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for first in range(0, count, _ROWS_A_BATCH):
                    batch = [cells[first : first + _ROWS_A_BATCH].tolist() for cells in arrays.values()]
                    for row in zip(*batch, strict=True):
                        copy.write_row((*constants.values(), *row))
        else:
            for values, cells in sqlite_inserts.statements(
                list(constants.values()),
                list(arrays.values()),
                is_by_day=table.name == "positions",
                limit=cursor.connection.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER),
            ):
                # A failure undoes the whole transaction, so SQLite need not be ready to undo one statement.
                cursor.execute(f"INSERT OR FAIL INTO {target} VALUES {values}", cells)
    finally:
        cursor.close()


def _is_all_zero(cells: list[Any] | np.ndarray) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype.kind == "f" and not cells.any()


def _as_array(cells: list[Any] | np.ndarray) -> np.ndarray:
    if isinstance(cells, list):
        return np.fromiter(cells, dtype=object, count=len(cells))
    if cells.dtype.kind != "M":
        return cells
    starts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
    texts = np.datetime_as_string(cells[starts], unit="D").astype(object)
    return np.repeat(texts, np.diff(starts, append=len(cells)))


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
