"""`carrysim.sql` and `carrysim.runs`."""

import datetime as dt
from contextlib import suppress
from decimal import Decimal
from typing import Any

import pandas as pd
from sqlalchemy import Date

from carrysim.api.arguments import PathText, check_paths
from carrysim.config.errors import SettingsError
from carrysim.storage import calibrations, mirror, schema, sweeps  # noqa: F401  (each adds tables to the schema)
from carrysim.storage.ledger import Ledger
from carrysim.storage.query import run_query
from carrysim.storage.runs import list_runs

_DESCRIBED = (
    "kind",
    "status",
    "created",
    "first_day",
    "last_day",
    "strategies",
    "data_source",
    "notes",
    "error",
)


def sql(query: str, ledger: PathText | None = None) -> pd.DataFrame:
    """The rows of one SELECT. It cannot write.

    `ledger` is a path or URL, by default that of the commands. A column of dates is `datetime64` if it keeps its
    name, such as `date`. In SQLite, one with a name of your own stays text.
    """
    check_paths(ledger=ledger)
    if not isinstance(query, str):
        raise SettingsError(f'`query` should be text, such as "SELECT * FROM runs", not {query!r}.')
    with Ledger(ledger) as opened:
        header, rows = run_query(opened, query)
    cells = zip(*rows, strict=True) if rows else [()] * len(header)
    columns = [_typed(name, list(values)) for name, values in zip(header, cells, strict=True)]
    return pd.DataFrame(dict(enumerate(columns))).set_axis(header, axis=1)  # a join may repeat a name


def runs(ledger: PathText | None = None) -> pd.DataFrame:
    """The runs in a ledger, by default that of the commands, indexed by the number that `load_run` takes.

    The columns are `kind`, `status`, `created` (in UTC), `first_day`, `last_day`, `strategies`, `data_source`,
    `notes` and `error`. `strategies` and `notes` hold lists.
    """
    check_paths(ledger=ledger)
    with Ledger(ledger) as opened, opened.reading() as connection:
        found = list_runs(connection)
    rows = [vars(run) | {"strategies": list(run.settings.get("strategies", ()))} for run in found]
    index = pd.Index([run.id for run in found], dtype=int, name="run")
    table = pd.DataFrame(rows, index, list(_DESCRIBED))
    days = {name: _dates(table[name]) for name in ("first_day", "last_day")}
    return table.assign(created=pd.to_datetime(table["created"], utc=True), **days)


def _typed(name: str, values: list[Any]) -> pd.Series:
    """SQLite gives dates as text, and PostgreSQL some sums as decimals."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {Decimal}:
        return pd.Series(values, dtype=float)
    if kinds == {dt.date} or (kinds <= {str} and _names_dates(name)):
        with suppress(ValueError):
            return _dates(pd.Series(values, dtype=object))
    return pd.Series(values)


def _names_dates(name: str) -> bool:
    tables = schema.metadata.tables.values()
    return any(name in table.c and isinstance(table.c[name].type, Date) for table in tables)


def _dates(values: pd.Series) -> pd.Series:
    return pd.to_datetime(values, format="%Y-%m-%d").dt.as_unit("us")
