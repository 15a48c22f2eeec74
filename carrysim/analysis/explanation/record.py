"""Read the few rows of one account that explain a day."""

import datetime as dt
import json
from bisect import bisect_left
from functools import cached_property
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, Table, select

from carrysim.config.errors import LedgerError
from carrysim.config.settings import Settings
from carrysim.storage import schema
from carrysim.storage.reconcile.past_settings import PastSettings, UnreadableError, read_past_settings
from carrysim.storage.runs import Run


class Choice(NamedTuple):
    """A row of `decisions` or of `inner_decisions`. `weights` is None if the strategy gave reasons alone."""

    date: dt.date
    weights: dict[str, float] | None
    reasons: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        return {"date": str(self.date), "weights": self.weights, "reasons": self.reasons}


class AccountRecord:
    def __init__(self, connection: Connection, run: Run, name: str) -> None:
        self._connection = connection
        self.run = run
        self.name = name
        equity = schema.equity.c
        booked = select(equity.date).where(equity.run == run.id, equity.strategy == name)
        self.days: list[dt.date] = list(connection.scalars(booked.order_by(equity.date)))
        if not self.days:
            raise self.damage("it has no rows of `equity`")

    def rows(
        self, table: Table, *conditions: ColumnElement[bool], newest: int | None = None
    ) -> list[Row[Any]]:
        """In the order written, or else the `newest` so many, newest first."""
        order = schema.order_written(table)
        query = select(table).where(table.c.run == self.run.id, table.c.strategy == self.name, *conditions)
        if newest:
            query = query.order_by(*(column.desc() for column in order)).limit(newest)
        return list(self._connection.execute(query if newest else query.order_by(*order)))

    def last(self, table: Table, day: dt.date, *conditions: ColumnElement[bool]) -> Row[Any] | None:
        """The newest row that is dated `day` or earlier."""
        return next(iter(self.rows(table, table.c.date <= day, *conditions, newest=1)), None)

    def choice(self, row: Row[Any]) -> Choice:
        try:
            return Choice(row.date, row.weights and json.loads(row.weights), dict(json.loads(row.reasons)))
        except (TypeError, ValueError):
            raise self.damage(f"its decision of {row.date} is not JSON") from None

    def number_of(self, day: dt.date) -> int:
        return bisect_left(self.days, day)

    def due(self, decided: dt.date) -> int:
        """The number of the trading day on which that day's order fills."""
        return self.number_of(decided) + self.settings_on(decided).fill_delay

    @property
    def longest_delay(self) -> int:
        return max(period.settings.fill_delay for period in self._periods)

    def settings_on(self, day: dt.date) -> Settings:
        """Those of the books, without the strategies'."""
        return next(period.settings for period in self._periods if day <= period.last_day)

    @cached_property
    def has_changed_settings(self) -> bool:
        """If so, the run's settings are only the newest, and say nothing of an earlier day."""
        return bool(self.rows(schema.events, schema.events.c.kind == "settings_change", newest=1))

    @cached_property
    def _periods(self) -> PastSettings:
        try:
            return read_past_settings(self._connection, self.run)
        except UnreadableError as error:
            raise self.damage(str(error)) from None

    def damage(self, fault: str) -> LedgerError:
        return LedgerError(f"Strategy '{self.name}' of run {self.run.id} is damaged: {fault}.")


class ExplainedStrategy(NamedTuple):
    """A strategy or one of its parts, on a booked day. `table` is its settings, if the run still has them."""

    record: AccountRecord
    path: str
    table: dict[str, Any]
    day: dt.date

    @property
    def kind(self) -> str:
        return str(self.table.get("kind", ""))

    @property
    def is_whole(self) -> bool:
        return self.path == self.record.name

    @property
    def signal_prefix(self) -> str:
        return f"{self.path}/"[len(self.record.name) + 1 :]

    def setting(self, key: str) -> Any:
        """None unless it is known to have held on the day."""
        return None if self.record.has_changed_settings else self.table.get(key)

    def part(self, name: str) -> "ExplainedStrategy":
        tables = {"strategy": self.table.get("strategy")} | (self.table.get("parts") or {})
        return self._replace(path=f"{self.path}/{name}", table=tables.get(name) or {})

    def inner_choice(self, day: dt.date, *conditions: ColumnElement[bool]) -> Choice | None:
        """Its newest row of `inner_decisions` by `day`."""
        inner = schema.inner_decisions
        row = self.record.last(inner, day, inner.c.part == self.path, *conditions)
        return self.record.choice(row) if row else None

    def signals(self, day: dt.date) -> list[dict[str, Any]]:
        prefix = self.signal_prefix
        return [
            {"date": str(day), "name": row.name[len(prefix) :], "currency": row.currency, "value": row.value}
            for row in self.record.rows(schema.signals, schema.signals.c.date == day)
            if row.name.startswith(prefix)
        ]
