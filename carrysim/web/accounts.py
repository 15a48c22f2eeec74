"""All that the accounts page shows, read from the ledger."""

import datetime as dt
import hashlib
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice

import pandas as pd
from sqlalchemy import ColumnElement, Connection, case, func, select
from starlette.requests import Request

from carrysim.analysis.attribution import profit_by_source
from carrysim.analysis.report.contents import Curve
from carrysim.analysis.report.elements import colour_of
from carrysim.paper.status import Status
from carrysim.storage import schema
from carrysim.storage.ledger import NoLedgerError
from carrysim.storage.runs import find_run, read_rows
from carrysim.strategies.events import Caution
from carrysim.web.health import Health, health_of, statuses
from carrysim.web.site import Site

_RECENT_EVENTS = 12
_EVENTS_READ = 1000


@dataclass(frozen=True)
class PeriodProfit:
    """In the home currency. `total` is the sum of the parts but for `deposits`, and `percent` is time-weighted."""

    total: float
    percent: float | None
    carry: float
    currency_gain: float
    costs: float
    cash_interest: float
    written_off: float
    deposits: float


@dataclass(frozen=True)
class PartFigures:
    """Each part's newest `factors`, and by period its `profit` over cash after its own costs."""

    factors: dict[str, float]
    profit: dict[str, dict[str, float]]
    netting_saved: dict[str, float]


@dataclass(frozen=True)
class Event:
    """What befell several strategies alike is one event. So are a day's warnings, of which `more` are left out."""

    date: dt.date
    strategies: list[str]
    kind: str
    message: str
    more: int


@dataclass(frozen=True)
class WatchedAccount:
    """`profit` has each strategy's for the account's last booked `day`, that day's `month`, and `all` days."""

    health: Health
    status: Status
    profit: dict[str, dict[str, PeriodProfit]]
    blends: dict[str, PartFigures]
    events: list[Event]
    curves: list[Curve] = field(repr=False)
    pays_cash: bool = field(default=True, repr=False)


@dataclass(frozen=True)
class Accounts:
    """`stamp` changes whenever the page would."""

    accounts: dict[str, WatchedAccount]
    stamp: str


def read(site: Site, request: Request) -> Accounts:
    now = dt.datetime.now(dt.UTC)
    with site.open() as ledger:
        found = statuses(ledger, now)
        with ledger.reading() as connection:
            accounts = {each.name: _watched(connection, each, now) for each in found}
    return Accounts(accounts, _stamp(found, now))


def read_health(site: Site) -> dict[str, object]:
    now = dt.datetime.now(dt.UTC)
    with site.open() as ledger:
        found = statuses(ledger, now)
    accounts = {each.name: health_of(each, now) for each in found}
    is_healthy = all(each.state == "healthy" for each in accounts.values())
    return {"healthy": is_healthy, "accounts": accounts}


def read_stamp(site: Site, request: Request) -> dict[str, str]:
    now = dt.datetime.now(dt.UTC)
    try:
        with site.open() as ledger:
            return {"stamp": _stamp(statuses(ledger, now), now)}
    except NoLedgerError:
        return {"stamp": ""}


def _stamp(found: list[Status], now: dt.datetime) -> str:
    shown = [(each, health_of(each, now)) for each in found]
    return hashlib.sha256(ascii(shown).encode()).hexdigest()[:16]


def _watched(connection: Connection, status: Status, now: dt.datetime) -> WatchedAccount:
    """A wake may have booked more since `status` was read, so later days are left out."""
    health = health_of(status, now)
    if status.last_day is None:
        return WatchedAccount(health, status, {}, {}, [], [])
    run, last = find_run(connection, status.run), pd.Timestamp(status.last_day)
    curves = []
    for ordinal, name in enumerate(status.strategies):
        days = read_rows(connection, "equity", status.run, name).set_index("date").loc[:last]
        curves.append(Curve(name, colour_of(ordinal), run.home, run.capital, days))
    starts = {"day": last, "month": last.replace(day=1), "all": pd.Timestamp(run.first_day or last)}
    profit = {
        curve.name: {period: profit_since(curve, start) for period, start in starts.items()}
        for curve in curves
    }
    blends = {
        name: blend
        for name in status.strategies
        if (blend := _blend(connection, status, name, {key: day.date() for key, day in starts.items()}))
    }
    pays_cash = run.settings.get("broker", {}).get("cash_interest", True)
    return WatchedAccount(
        health, status, profit, blends, _recent_events(connection, status), curves, pays_cash
    )


def _blend(
    connection: Connection, status: Status, name: str, starts: dict[str, dt.date]
) -> PartFigures | None:
    """The strategy's outermost blend, if it has one."""
    parts = schema.parts.c

    def sums(value: ColumnElement[float]) -> list[ColumnElement[float]]:
        return [func.sum(case((parts.date >= start, value), else_=0.0)) for start in starts.values()]

    factor = func.sum(case((parts.date == status.last_day, parts.factor), else_=0.0))
    rows = connection.execute(
        select(parts.part, parts.parent, factor, *sums(parts.gain - parts.cost), *sums(parts.netting_saved))
        .where(parts.run == status.run, parts.strategy == name, parts.date <= status.last_day)
        .group_by(parts.part, parts.parent)
    ).all()
    blends = [parent for parent, count in Counter(row.parent for row in rows).items() if count > 1]
    if not blends:
        return None
    whole = next(row for row in rows if row.part == min(blends, key=len))
    within = {
        row.part.removeprefix(f"{whole.part}/"): row for row in sorted(rows) if row.parent == whole.part
    }
    return PartFigures(
        {part: row[2] for part, row in within.items()},
        {part: dict(zip(starts, row[3:], strict=False)) for part, row in within.items()},
        dict(zip(starts, whole[-len(starts) :], strict=True)),
    )


def profit_since(curve: Curve, start: pd.Timestamp) -> PeriodProfit:
    first = int(curve.days.index.searchsorted(start))
    days = curve.days.iloc[first:]
    parts = {str(name): float(total) for name, total in profit_by_source(days).sum().items()}
    grown = curve.grown["equity"]
    opening = grown.iloc[first - 1] if first else curve.capital
    percent = float(100 * (grown.iloc[-1] / opening - 1)) if opening > 0 else None
    return PeriodProfit(sum(parts.values()), percent, **parts, deposits=float(days["deposit"].sum()))


def _recent_events(connection: Connection, status: Status) -> list[Event]:
    events = schema.events.c
    query = (
        select(events.date, events.strategy, events.kind, events.message)
        .where(events.run == status.run, events.date <= status.last_day, events.kind != "roll")
        .order_by(events.date.desc(), events.id.desc())
    )
    alike: dict[tuple[dt.date, str, str], list[tuple[str, str]]] = {}
    for date, strategy, kind, message in connection.execute(query.limit(_EVENTS_READ)):
        key = date, kind, "" if kind == Caution.kind else message
        alike.setdefault(key, []).append((strategy, message))
    recent = []
    for (date, kind, _), rows in islice(alike.items(), _RECENT_EVENTS):
        first, *others = dict.fromkeys(message for _, message in rows)
        strategies = sorted({strategy for strategy, message in rows if message == first})
        recent.append(Event(date, strategies, kind, first, len(others)))
    return recent
