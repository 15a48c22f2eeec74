"""Replay history: take the days from a market, and book each through the daily step."""

import datetime as dt
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from carrysim.config.errors import DataError, SettingsError, Warn
from carrysim.config.settings import Settings
from carrysim.feeds.history import History
from carrysim.feeds.market import Market
from carrysim.feeds.quality import check_prices
from carrysim.simulator.context import RunContext
from carrysim.simulator.decisions import reasons_json
from carrysim.simulator.events import ForcedClose, MarginCloseOut, Ruin
from carrysim.simulator.runner import StrategyRunner
from carrysim.simulator.tables import TABLES, JournalTables
from carrysim.simulator.workings import working_rows
from carrysim.storage.ledger import Ledger
from carrysim.storage.runs import Run, append_rows, new_run, recording, save_account, update_run
from carrysim.strategies.base import Strategy
from carrysim.strategies.events import Caution
from carrysim.strategies.mistakes import short_traceback
from carrysim.strategies.registry import describe
from carrysim.strategies.suspicious_settings import settings_warnings

Progress = Callable[[int, int], None]
"""Called now and then with the work done and the work in all."""

# A start or end may fall on a weekend or holiday just outside the data.
DATE_SLACK = dt.timedelta(days=7)
# Longer than any market's holiday.
_LONG_GAP_DAYS = 14


@dataclass(frozen=True)
class Plan:
    """A replay that is ready to run: the market, and its rows from the first day to the last."""

    context: RunContext
    rows: range


def plan_replay(settings: Settings, history: History, warn: Warn) -> Plan:
    """Check the settings against the data. Raises for anything that would spoil the run."""
    market = Market(history, settings.home, settings.currencies)
    rows = _rows(market, settings)
    check_rates(market, settings, rows, warn)
    _warn_of_gaps(market, rows, warn)
    check_prices(market, settings.data, rows, warn)
    first_day = market.days[rows[0]]
    if early := [each.date for each in settings.deposits if each.date < (settings.start or first_day)]:
        warn(
            f"Deposits dated up to {max(early)} are before the run, and are booked on its first day, {first_day}."
        )
    return Plan(RunContext(market, settings, rows.start), rows)


@short_traceback
def simulate(
    plan: Plan,
    strategies: Mapping[str, Strategy],
    progress: Progress | None = None,
    *,
    compiled: bool = False,
    for_ledger: bool = False,
) -> list[StrategyRunner]:
    """Run each strategy over the plan's days. The runners hold the accounts and their journals."""
    check_names(strategies)
    runners = [
        StrategyRunner(plan.context, name, each, compiled=compiled, for_ledger=for_ledger)
        for name, each in strategies.items()
    ]
    days = len(plan.rows)

    def tell(earlier: int, done: int) -> None:
        assert progress is not None
        progress(earlier * days + done, len(runners) * days)

    for earlier, runner in enumerate(runners):
        runner.run(plan.rows, partial(tell, earlier) if progress else None)
    return runners


def replay(
    plan: Plan,
    strategies: Mapping[str, Strategy],
    ledger: Ledger | None,
    progress: Progress | None = None,
    *,
    compiled: bool = False,
) -> tuple[Run, list[StrategyRunner]]:
    """Simulate, and write the results to `ledger` in one transaction."""
    market, rows = plan.context.market, plan.rows
    settings = spelled_out(plan.context.settings, market, strategies)
    run = new_run("replay", settings, market.history, market.days[rows[0]])
    run.notes.extend(settings_warnings(plan.context.settings, strategies, market))
    finished = replace(run, status="finished", last_day=market.days[rows[-1]])
    if ledger is None:
        return finished, simulate(plan, strategies, progress, compiled=compiled)
    with recording(ledger, run) as run_id:
        runners = simulate(plan, strategies, progress, compiled=compiled, for_ledger=True)
        with ledger.filling(run_id) as connection:
            for runner in runners:
                write_runner(connection, run_id, runner)
            update_run(connection, run_id, status=finished.status, last_day=finished.last_day)
    return replace(finished, id=run_id), runners


def check_names(strategies: Mapping[str, object]) -> None:
    if not strategies:
        raise SettingsError(
            'The settings have no strategy. Add a table such as [strategies.basket] with kind = "irdav".'
        )
    for name in strategies:
        if not name.strip() or "\0" in name:
            raise SettingsError(f"A strategy cannot be named {name!r}.")


def write_runner(connection: Connection, run: int, runner: StrategyRunner) -> None:
    """Append the runner's journal to the ledger, with the account as it now stands."""
    tables = JournalTables(runner.journal)
    for table in TABLES:
        append_rows(connection, run, runner.name, table, tables.columns(table))
    for table, part, columns in working_rows(runner.journal):
        append_rows(connection, run, runner.name, table, columns, part=part)
    save_account(connection, run, runner.name, runner.account.date, runner.account.to_json(runner.name))


def spelled_out(settings: Settings, market: Market, strategies: Mapping[str, Strategy]) -> Settings:
    """The settings with the currencies and each strategy's defaults written in, for the record."""
    tables = {name: describe(strategy) for name, strategy in strategies.items()}
    return settings.with_preset().model_copy(update={"currencies": market.currencies, "strategies": tables})


def warnings_of(runners: Sequence[StrategyRunner]) -> list[str]:
    """One line for each distinct warning, with its first date and the strategies that it concerns."""
    found: dict[str, tuple[dt.date, dict[str, None]]] = {}
    for runner in runners:
        for notice in runner.journal.alerts:
            if isinstance(notice, Caution | ForcedClose | MarginCloseOut | Ruin):
                found.setdefault(notice.message, (notice.date, {}))[1][runner.name] = None
    return [
        f"{date}{'' if len(names) == len(runners) > 1 else _listed(names)}: {message}"
        for message, (date, names) in sorted(found.items(), key=lambda item: item[1][0])
    ]


def idle_warnings(runners: Sequence[StrategyRunner]) -> list[str]:
    """One line for each strategy that never traded, since its row would pass for a result."""
    reasons = {runner.name: _why_idle(runner) for runner in runners if not runner.journal.fill_count}
    return [f"{name} never traded{f': {reason}' if reason else ''}." for name, reason in reasons.items()]


def _why_idle(runner: StrategyRunner) -> str | None:
    settings, decisions = runner.context.settings.with_preset(), runner.journal.decisions
    ordered = sum(bool(each.weights.keys() - {settings.home}) for each in decisions)
    pending = sum(bool(each.weights.keys() - {settings.home}) for each in runner.account.orders)
    if ordered > pending and settings.broker.lot:
        return f"each position that it ordered is less than one `lot` of {settings.broker.lot:,.0f}"
    if pending or runner.account.waiting:
        return "the run ended before its order could fill"
    if not ordered and any(each.weights for each in decisions):
        return f"it gave a weight only to the home currency, {settings.home}, which just takes the other side"
    reasons = json.loads(reasons_json(decisions[-1].reasons)) if decisions else {}
    return reasons.get("cash") or reasons.get("fallback")


def _listed(names: Iterable[str]) -> str:
    return "".join(f", {name}" for name in names)


def check_rates(market: Market, settings: Settings, rows: range, warn: Warn) -> None:
    """The home currency needs a rate from the first day; any other is left out until it has one."""
    history, first_day = market.history, market.days[rows[0]]
    for column, code in enumerate(market.currencies):
        if np.isnan(market.rates_percent[rows[0], column]) and (
            column == 0 or (settings.currencies and code not in {*history.rates, *history.rated_currencies})
        ):
            first = history.rates.reindex(columns=[code]).dropna().index.min()
            advice = "Add its rates."
            if not pd.isna(first):
                remedy = "start then" if first.date() <= market.days[-1] else "add earlier ones"
                advice = f"Its first is dated {first:%Y-%m-%d}; {remedy}."
            raise DataError(
                f"{code} has no interest rate on or before {first_day} in {history.source}. {advice}"
            )
        if np.isnan(market.rates_percent[rows[-1], column]):
            warn(f"{code} has no interest rate by {market.days[rows[-1]]}, so the strategies leave it out.")


def _warn_of_gaps(market: Market, rows: range, warn: Warn) -> None:
    days = market.days[rows.start : rows.stop]
    gaps = np.diff(market.dates[rows.start : rows.stop]).astype(int)
    if len(gaps) > 2 and (usual := np.median(gaps)) >= 5:
        warn(
            f"The prices in {market.history.source} are about {usual:.0f} days apart. Windows and fill_delay "
            "count each as one trading day. Yearly figures go by that spacing."
        )
    elif len(gaps) and gaps[longest := int(gaps.argmax())] > _LONG_GAP_DAYS:
        warn(
            f"{market.history.source} has no price in {market.home} of any of the run's currencies between "
            f"{days[longest]} and {days[longest + 1]}. Positions are held throughout, and it counts as one day."
        )


def _rows(market: Market, settings: Settings) -> range:
    first, last = market.days[0], market.days[-1]
    for key, date in (("start", settings.start), ("end", settings.end)):
        if date is not None and not first - DATE_SLACK <= date <= last + DATE_SLACK:
            raise DataError(
                f"{key} = {date} is outside the data: the prices in {market.history.source} run from {first} to {last}."
            )
    start = settings.start or market.days[int(np.argmax(~np.isnan(market.rates_percent[:, 0])))]
    rows = market.between(start, settings.end)
    if not rows:
        raise DataError(
            f"There is no trading day from {start} to {settings.end or last}: "
            f"the prices in {market.history.source} run from {first} to {last}."
        )
    return rows
