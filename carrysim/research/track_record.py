"""How a paper account's strategy did before the account began."""

import datetime as dt
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sqlalchemy import Connection, select

from carrysim.analysis.results import result_from_runners
from carrysim.analysis.statistics import excess_index
from carrysim.config.errors import DataError, SettingsError, StrategyError, ignore_warning
from carrysim.config.loading import load_settings
from carrysim.config.nesting import with_nested
from carrysim.config.settings import Settings
from carrysim.feeds.history import History
from carrysim.feeds.market import Floats
from carrysim.feeds.sample import SAMPLE_SOURCE
from carrysim.feeds.series import KINDS
from carrysim.observations.assembly import history_of
from carrysim.observations.loading import stored_history, with_parts
from carrysim.simulator.context import RunContext
from carrysim.simulator.events import MarginCloseOut, SettingsChange
from carrysim.simulator.replay import Plan, plan_replay, replay
from carrysim.storage import schema
from carrysim.storage.ledger import Ledger
from carrysim.storage.observations import SHARED_FEED, load_series
from carrysim.storage.paper import list_paper_accounts, own_feed
from carrysim.storage.runs import Run, list_runs, read_rows
from carrysim.strategies.registry import BUILT_IN, build_strategy

FEWEST_DAYS = 250
_MOST_YEARS = 20
_YEAR_DAYS = 252
# All else in a run's settings shapes its returns.
_NOT_TERMS = ("start", "end", "data", "paper", "sources", "strategies", "deposits")
_ADVICE = "Run `carrysim replay` into this ledger, with the same settings and an earlier `--start`."


class TrackRecord(NamedTuple):
    """Daily log returns over cash, from the strategy's first position to its last."""

    log_returns: Floats
    first_day: dt.date
    last_day: dt.date
    source: str


def replay_before(ledger: Ledger, run: Run, name: str, start: dt.date, capital: float) -> TrackRecord | str:
    """Replayed in memory on the data that the ledger holds, or else why it cannot be."""
    table = run.settings["strategies"][name]
    if _needs_files(table):
        return f"The dashboard runs none of your files, so it has no history of this strategy. {_ADVICE}"
    try:
        settings = load_settings({**_given_terms(run), "sources": run.settings["sources"]})
        history = account_history(ledger, run, settings)
        days = pd.DatetimeIndex(history.spot.index)
        days = days[(days < pd.Timestamp(start)) & (days.year >= start.year - _MOST_YEARS)]
        rated = history.rates.filter([settings.home]).dropna().index
        if len(days := days[days >= rated.min()]) <= FEWEST_DAYS:
            return _too_short()
        span = {"start": days[0].date(), "end": days[-1].date()}
        plan = plan_replay(settings.model_copy(update={**span, "capital": capital}), history, ignore_warning)
        steps = pd.concat(_fresh_years(plan, name, table))
    except (DataError, SettingsError, StrategyError) as error:
        return f"Its past could not be replayed: {error} {_ADVICE}"
    if record := _record(steps, "replayed on the account's own data"):
        return record
    if len(ruins := steps.index[steps["is_ruin"]]):
        return f"Replayed from {days[0].date()}, it had lost all its equity by {ruins[0].date()}."
    return _too_short()


def _fresh_years(plan: Plan, name: str, table: Mapping[str, Any]) -> Iterator[pd.DataFrame]:
    """The steps of a new account for each year.

    One account over all the years would grow unlike the paper one: closed out for good, too poor for a lot, or
    drifted to another leverage.
    """
    market, settings = plan.context.market, plan.context.settings
    lead = settings.fill_delay + 1  # the days before a new account can earn
    for first in plan.rows[:-lead:_YEAR_DAYS]:
        rows = range(first, min(first + lead + _YEAR_DAYS, plan.rows.stop))
        year = Plan(RunContext(market, settings, first), rows)
        result = result_from_runners(*replay(year, {name: build_strategy(name, table)}, None))
        steps = _steps(result.rows("equity", name)).iloc[lead:]
        is_closed_out = (result.rows("events", name)["kind"] == MarginCloseOut.kind).any()
        yield _to_last_position(steps) if is_closed_out else steps


def stored_replay(ledger: Ledger, run: Run, name: str, start: dt.date) -> TrackRecord | str | None:
    """The days before `start` of the newest replay of the same strategy on real data, or why one was passed over."""
    passed_over = None
    with ledger.reading() as connection:
        for other in reversed(list_runs(connection)):
            is_real = other.kind == "replay" and SAMPLE_SOURCE not in other.data_source
            if not (is_real and other.status == "finished" and other.id and _terms(other) == _terms(run)):
                continue
            for its_name, table in other.settings["strategies"].items():
                if table != run.settings["strategies"][name]:
                    continue
                if not _decided_alike(
                    connection, run, name, read_rows(connection, "decisions", other.id, its_name)
                ):
                    passed_over = passed_over or (
                        f"Run {other.id} has the same settings, but mostly decided otherwise than the account, so its "
                        f"code or data may differ. {_ADVICE} If the strategy's decisions depend on when it started, "
                        f"give an `--end` before {start}."
                    )
                    continue
                days = read_rows(connection, "equity", other.id, its_name).set_index("date")
                if found := _record(_steps(days[days.index < pd.Timestamp(start)]), f"in run {other.id}"):
                    return found
    return passed_over


def last_change(connection: Connection, run: Run, name: str) -> dt.date | None:
    """The last day that the strategy was booked under other settings than the run now records."""
    events = schema.events.c
    query = select(events.date, events.message).where(
        events.run == run.id,
        events.strategy == name,
        events.kind == SettingsChange.kind,
        events.date < (run.last_day or dt.date.min),
    )
    own = re.compile(rf"\bstrategies\.{re.escape(name)}[. ]")

    def bears_on_it(change: str) -> bool:
        return bool(own.search(change)) or not (
            "strategies." in change or change.startswith("the deposits of")
        )

    found = connection.execute(query)
    return max((day for day, message in found if any(map(bears_on_it, message.split("; ")))), default=None)


def _decided_alike(connection: Connection, run: Run, name: str, replayed: pd.DataFrame) -> bool:
    """A replay does not record its strategy's code. So its weights must match on most days that both decided."""
    assert run.id is not None
    own = read_rows(connection, "decisions", run.id, name)
    if changed := last_change(connection, run, name):
        own = own[own["date"] > pd.Timestamp(changed)]
    theirs = dict(zip(replayed["date"], replayed["weights"], strict=True))
    matches = [
        _same_weights(json.loads(weights), json.loads(theirs[day]))
        for day, weights in zip(own["date"], own["weights"], strict=True)
        if day in theirs
    ]
    return 2 * sum(matches) >= len(matches)


def _same_weights(one: dict[str, float], other: dict[str, float]) -> bool:
    """Loosely, since data that was revised after the account read it moves them a little."""
    apart = sum(abs(one.get(code, 0.0) - other.get(code, 0.0)) for code in {*one, *other})
    return apart <= 0.05 * sum(map(abs, one.values()))


def _given_terms(run: Run) -> dict[str, Any]:
    return {key: value for key, value in run.settings.items() if key not in _NOT_TERMS}


def _terms(run: Run) -> dict[str, Any]:
    """With today's defaults for the keys that an older version did not have."""
    return load_settings(_given_terms(run)).model_dump()


def _needs_files(table: Mapping[str, Any]) -> bool:
    found = ["file" in table or table.get("kind") not in BUILT_IN]
    with_nested("", table, lambda name, part: found.append(_needs_files(part)))
    return any(found)


def account_history(ledger: Ledger, run: Run, settings: Settings) -> History:
    """All that the ledger holds of a paper account's market. It needs none of the account's files."""
    with ledger.reading() as connection:
        account = next(each for each in list_paper_accounts(connection).values() if each.run == run.id)
        own = load_series(connection, own_feed(account.name))
    from_files = history_of(own, settings.sources, ignore_warning)
    if account.feed != SHARED_FEED:
        return replace(from_files, unseen={})
    parts = [part for part, kind in KINDS.items() if any(series.key.kind == kind for series in own)]
    return replace(with_parts(stored_history(settings, ledger, ignore_warning), from_files, parts), unseen={})


def _steps(days: pd.DataFrame) -> pd.DataFrame:
    index = excess_index(days)
    return pd.DataFrame(
        {
            # Ruin has no logarithm, and counts as the loss of all but a thousandth.
            "growth": (index / index.shift()).clip(lower=1e-3),
            "has_position": (days["currency_gain"] != 0)
            | (days["carry"].abs() > 1e-9 * days["equity"].abs()),
            "is_ruin": days["equity"] <= 0,
        }
    )


def _to_last_position(steps: pd.DataFrame) -> pd.DataFrame:
    return steps[steps["has_position"][::-1].cummax()[::-1]]


def _record(steps: pd.DataFrame, source: str) -> TrackRecord | None:
    steps = _to_last_position(steps[steps["has_position"].cummax()]).dropna()
    if len(steps) < FEWEST_DAYS:
        return None
    if ruins := int(steps["is_ruin"].sum()):
        source += f", where it lost all its equity {'once' if ruins == 1 else f'{ruins} times'}"
    return TrackRecord(
        np.log(steps["growth"].to_numpy()), steps.index[0].date(), steps.index[-1].date(), source
    )


def _too_short() -> str:
    return f"It has fewer than {FEWEST_DAYS} trading days of history before the account's start: too few to judge by."
