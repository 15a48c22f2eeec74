"""Make a `Result`, from the ledger or from a replay that kept none."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from carrysim.analysis.margin import (
    MarginDays,
    first_retail_close_out,
)
from carrysim.analysis.run_result import Result as Result
from carrysim.analysis.run_result import loss_notes as loss_notes
from carrysim.analysis.summary import (
    Closes,
    Summary,
    leverage_of,
    summarise_closes,
)
from carrysim.analysis.summary import summarise as summarise_rows
from carrysim.analysis.timeline import Timeline
from carrysim.config.errors import LedgerError
from carrysim.feeds.market import Floats
from carrysim.simulator.arrays import CLOSED_OUT, Integers
from carrysim.simulator.events import MarginCloseOut
from carrysim.simulator.journal import Journal
from carrysim.simulator.runner import StrategyRunner
from carrysim.simulator.tables import JournalTables
from carrysim.storage import schema
from carrysim.storage.bulk import typed_frame
from carrysim.storage.calibrations import Calibration, read_calibration
from carrysim.storage.ledger import Ledger
from carrysim.storage.paper import paper_account_of
from carrysim.storage.runs import (
    Run,
    account_states,
    book_columns,
    count_events,
    find_run,
    read_exposures,
    read_rows,
)


def result_from_ledger(ledger: Ledger, run_id: int | None = None) -> Result:
    """Run `run_id`, or the newest with results. Tables are read when first used, as of this call."""
    with ledger.reading() as connection:
        run = find_run(connection, run_id)
        assert run.id is not None
        found_id, strategies = run.id, list(account_states(connection, run.id))
        paper, calibration = paper_account_of(connection, run.id), read_calibration(connection, run.id)
    if not strategies:
        raise no_books(run, paper.hold if paper else None)

    def read(table: str, strategy: str) -> pd.DataFrame:
        with ledger, ledger.reading() as connection:
            find_run(connection, found_id)  # it may have been deleted since
            rows = read_rows(connection, table, found_id, strategy)
        # A paper account may have moved on.
        return rows[rows["date"] <= pd.Timestamp(run.last_day or "9999-01-01")]

    def summarise(strategy: str) -> Summary:
        days = result.rows("equity", strategy)
        with ledger, ledger.reading() as connection:
            return summarise_stored(connection, run, strategy, days)

    def retail_close_out(strategy: str) -> dt.date | None:
        days = result.rows("equity", strategy)
        with ledger, ledger.reading() as connection:
            return stored_retail_close_out(connection, run, strategy, days)

    result = Result(run, strategies, read, summarise, paper, calibration, retail_close_out)
    return result


def summarise_stored(connection: Connection, run: Run, strategy: str, days: pd.DataFrame) -> Summary:
    """`days` are the strategy's rows of `equity`, indexed by date."""
    exposures = read_exposures(connection, run, strategy)
    long, short = exposures.reindex(days.index, fill_value=0.0).to_numpy(float).T
    leverage = leverage_of(long, short, days["equity"].to_numpy())
    close_outs = count_events(connection, run, strategy, MarginCloseOut.kind)
    return summarise_rows(days.assign(leverage=leverage), run.capital, close_outs)


def stored_retail_close_out(
    connection: Connection, run: Run, strategy: str, days: pd.DataFrame
) -> dt.date | None:
    def values_on(numbers: Integers) -> tuple[tuple[str, ...], Floats]:
        assert run.id is not None
        held = read_rows(connection, "positions", run.id, strategy)
        codes = [run.home, *sorted(set(held["currency"]) - {run.home})]
        balances, interest, prices = (  # no row means no balance
            held.pivot(index="date", columns="currency", values=name)
            .reindex(index=days.index, columns=codes)
            .fillna(0.0)
            .to_numpy(float)
            for name in ("balance", "interest", "price")
        )
        return tuple(codes), (balances[numbers - 1] + interest[numbers]) * prices[numbers]

    exposures = read_exposures(connection, run, strategy).reindex(days.index, fill_value=0.0)
    dates, gross = Timeline(days.index).dates, exposures.to_numpy(float).sum(axis=1)
    crosses = run.settings.get("broker", {}).get("crosses", False)
    return first_retail_close_out(dates, MarginDays.of(days), gross, values_on, crosses)


def no_books(run: Run, hold: str | None = None) -> LedgerError:
    reason = f": {run.error or hold}" if run.error or hold else "."
    if run.kind == "sweep" and not run.error:
        reason = ": a sweep keeps only each trial's statistics. Replay the settings that you want to see."
    return LedgerError(f"Run {run.id} ({run.kind}, {run.status}) has no booked days{reason}")


def result_from_runners(
    run: Run, runners: Sequence[StrategyRunner], calibration: Calibration | None = None
) -> Result:
    journals = {runner.name: runner.journal for runner in runners}

    def read(table: str, strategy: str) -> pd.DataFrame:
        columns = JournalTables(journals[strategy]).columns(table)
        count, types = len(columns["date"]), {column.name: column.type for column in book_columns(table)}
        defaults = {name: [schema.NO_BROKER.get(name)] * count for name in types.keys() - columns.keys()}
        return typed_frame(types, columns | defaults)

    return Result(
        run,
        list(journals),
        read,
        lambda strategy: summarise_journal(journals[strategy]),
        calibration=calibration,
        retail_close_out=lambda strategy: journal_retail_close_out(journals[strategy]),
    )


def summarise_journal(journal: Journal, timeline: Timeline | None = None) -> Summary:
    """The summary of a new account, straight from its arrays. `timeline` is that of the days that it was given."""
    keeper, days = journal.keeper, slice(1, journal.days + 1)
    books, marks, terms = keeper.books, keeper.period.span.marks[days], keeper.context.terms
    if timeline is None or journal.days < keeper.days:
        timeline = Timeline(keeper.period.dates[days])
    equity, gross = books.equity[days], journal.gross
    net = equity - books.balances[days, 0]
    closes = Closes(
        equity,
        books.cash[days],
        books.spot_cost[days],
        books.swap_cost[days],
        np.einsum("ij,ij->i", books.markup[days], marks) if terms.has_markup else np.zeros(journal.days),
        leverage_of((gross + net) / 2, (gross - net) / 2, equity),
        books.units[days],
        books.deposit[days],
    )
    margin = _margin_days(journal) if terms.has_margin else None
    close_outs = int(np.count_nonzero(books.happened[days] & CLOSED_OUT))
    return summarise_closes(timeline, closes, keeper.context.settings.capital, margin, close_outs)


def journal_retail_close_out(journal: Journal) -> dt.date | None:
    keeper = journal.keeper
    books, terms = keeper.books, keeper.context.terms

    def values_on(numbers: Integers) -> tuple[tuple[str, ...], Floats]:
        # The books have a row before the first day.
        balances = books.balances[numbers] + books.interest[numbers + 1]
        return keeper.account.currencies, balances * keeper.period.span.marks[numbers + 1]

    dates = keeper.period.dates[1:]
    return first_retail_close_out(dates, _margin_days(journal), journal.gross, values_on, terms.crosses)


def _margin_days(journal: Journal) -> MarginDays:
    return MarginDays(
        *(getattr(journal.keeper.books, name)[1 : journal.days + 1] for name in MarginDays._fields)
    )
