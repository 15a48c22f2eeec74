"""All that a report shows of a run: from a `Result`, or from the ledger in one snapshot."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from sqlalchemy import Connection, func, literal, select, union

from carrysim.analysis.attribution import profit_by_currency
from carrysim.analysis.report.elements import colour_of
from carrysim.analysis.results import (
    Result,
    no_books,
    stored_retail_close_out,
    summarise_stored,
)
from carrysim.analysis.statistics import (
    FEWEST_FOR_INFERENCE,
    excess_index,
    monthly_returns,
    without_deposits,
)
from carrysim.analysis.summary import Summary
from carrysim.config.errors import Warn
from carrysim.storage import schema
from carrysim.storage.bulk import read_frame
from carrysim.storage.calibrations import Calibration, read_calibration
from carrysim.storage.ledger import Ledger
from carrysim.storage.paper import PaperAccount, paper_account_of
from carrysim.storage.runs import Run, account_states, find_run, read_rows

_READ_WHOLE = ("equity", "fills", "decisions", "events", "signals", "parts")
_SUMMED = ["carry", "currency_gain", "markup_cost"]
_HELD = ["currency", "balance", "price", "rate"]


@dataclass(frozen=True)
class Curve:
    """An account's rows of `equity`, indexed by date: all that the equity chart needs."""

    name: str
    colour: str
    home: str
    capital: float
    days: pd.DataFrame

    @cached_property
    def index(self) -> pd.Series:
        return excess_index(self.days)

    @cached_property
    def grown(self) -> pd.DataFrame:
        """Its `equity` and `cash` without deposits."""
        return without_deposits(self.days)


@dataclass(frozen=True)
class ReportedAccount(Curve):
    """One strategy's books. `positions` has only the days with a fill, and the first and last.

    `monthly` is its excess returns.
    """

    monthly: pd.Series
    month_years: pd.Series
    summary: Summary
    events: pd.DataFrame
    fills: pd.DataFrame
    positions: pd.DataFrame
    by_currency: pd.DataFrame

    @property
    def is_short(self) -> bool:
        return round(12 * float(self.month_years.sum())) < FEWEST_FOR_INFERENCE


@dataclass(frozen=True)
class ReportedRun:
    run: Run
    result: Result
    accounts: list[ReportedAccount]
    paper: PaperAccount | None
    calibration: Calibration | None
    paper_warnings: tuple[str, ...] = ()

    @property
    def is_short(self) -> bool:
        """Whether figures for a year would be mostly extrapolation."""
        return all(account.is_short for account in self.accounts)

    @property
    def has_deposits(self) -> bool:
        return any(account.days["deposit"].any() for account in self.accounts)

    @property
    def first_day(self) -> pd.Timestamp:
        return min(pd.DatetimeIndex(account.days.index)[0] for account in self.accounts)

    @property
    def last_day(self) -> pd.Timestamp:
        return max(pd.DatetimeIndex(account.days.index)[-1] for account in self.accounts)


def read_reported_run(ledger: Ledger, run_id: int | None, warn: Warn) -> ReportedRun:
    """Run `run_id`, or else the newest that has booked days."""
    with ledger.reading() as connection:
        run = _choose_run(connection, run_id, warn)
        assert run.id is not None
        paper = paper_account_of(connection, run.id)
        names = list(account_states(connection, run.id))
        rows = {
            (table, name): read_rows(connection, table, run.id, name)
            for table in _READ_WHOLE
            for name in names
        }
        names = [name for name in names if len(rows["equity", name])]
        if not names:
            raise no_books(run, paper.hold if paper else None)
        days = {name: rows["equity", name].set_index("date") for name in names}
        summaries = {name: summarise_stored(connection, run, name, days[name]) for name in names}
        closed = {name: stored_retail_close_out(connection, run, name, days[name]) for name in names}
        result = Result(
            run,
            names,
            lambda table, name: rows[table, name],
            summaries.__getitem__,
            retail_close_out=closed.get,
        )
        accounts = [
            _account(result, name, colour_of(at), *_stored_holdings(connection, result, name))
            for at, name in enumerate(names)
        ]
        calibration = read_calibration(connection, run.id)
        return ReportedRun(run, result, accounts, paper, calibration, _paper_warnings(run, paper))


def reported_run(result: Result) -> ReportedRun:
    run, paper = result.run, result._paper
    accounts = [
        _account(result, name, colour_of(at), *_holdings(result, name))
        for at, name in enumerate(result.strategies)
    ]
    return ReportedRun(run, result, accounts, paper, result._calibration, _paper_warnings(run, paper))


def _paper_warnings(run: Run, paper: PaperAccount | None) -> tuple[str, ...]:
    if paper is None:
        return ()
    from carrysim.paper.status import warnings_about  # slow to import, and of no use to a replay

    return tuple(warnings_about(run, paper, dt.datetime.now(dt.UTC)))


def _choose_run(connection: Connection, run_id: int | None, warn: Warn) -> Run:
    if run_id is not None:
        return find_run(connection, run_id)
    newest = connection.scalar(select(func.max(schema.runs.c.id)))
    booked = connection.scalar(select(func.max(schema.accounts.c.run)))
    if booked is not None and booked != newest:
        passed = find_run(connection, newest)
        warn(f"Run {newest} ({passed.kind}, {passed.status}) has no booked days, so this is run {booked}.")
    return find_run(connection, booked or newest)


def _holdings(result: Result, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sums of `positions` by currency, and its rows on the days with a fill and on the first and last."""
    positions = result.rows("positions", name)
    dates = result.rows("fills", name).index.append(positions.index[[0, -1]])
    totals = positions.groupby("currency", as_index=False)[_SUMMED].sum()
    return totals, positions.loc[positions.index.isin(dates), _HELD]


def _stored_holdings(connection: Connection, result: Result, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Positions are most of a ledger, so here the database does the work of `_holdings`."""
    run, days = result.run, result.rows("equity", name)
    held, filled = schema.positions.c, schema.fills.c
    ours = (held.run == run.id, held.strategy == name)
    sums = [func.sum(held[part]).label(part) for part in _SUMMED]
    totals = read_frame(connection, select(held.currency, *sums).where(*ours).group_by(held.currency))
    dates = union(
        select(filled.date).where(filled.run == run.id, filled.strategy == name),
        *(select(literal(days.index[end].date())) for end in (0, -1)),
    )
    wanted = select(held.date, *(held[column] for column in _HELD))
    positions = read_frame(connection, wanted.where(*ours, held.date.in_(dates)))
    return totals, positions.set_index("date").sort_index()


def _account(
    result: Result, name: str, colour: str, totals: pd.DataFrame, positions: pd.DataFrame
) -> ReportedAccount:
    run, days, fills = result.run, result.rows("equity", name), result.rows("fills", name)
    months = monthly_returns(days, run.capital)
    return ReportedAccount(
        name=name,
        colour=colour,
        home=run.home,
        capital=run.capital,
        days=days,
        monthly=months["excess"],
        month_years=months["years"],
        summary=result.statistics[name],
        events=result.rows("events", name),
        fills=fills,
        positions=positions,
        by_currency=profit_by_currency(totals, fills, run.home),
    )
