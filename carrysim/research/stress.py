"""`carrysim stress`: find a run's last positions and its market, and put the one through the other."""

import datetime as dt
import os
from dataclasses import dataclass, field

import numpy as np

from carrysim.analysis.margin import RETAIL_PRESET, retail_terms
from carrysim.analysis.results import no_books
from carrysim.analysis.stress import Scenario, Stress
from carrysim.config.errors import DataError, LedgerError, Warn, ignore_warning, suggest
from carrysim.config.loading import load_settings, with_options
from carrysim.config.settings import Settings
from carrysim.feeds.history import History
from carrysim.feeds.market import Market
from carrysim.feeds.quality import price_jumps
from carrysim.feeds.sample import SAMPLE_SOURCE
from carrysim.observations.loading import load_history
from carrysim.paper.tickets import tickets_of
from carrysim.research.track_record import account_history
from carrysim.simulator.account import Account
from carrysim.simulator.broker_terms import recorded_terms
from carrysim.simulator.outlook import position_values
from carrysim.storage.ledger import Ledger
from carrysim.storage.paper import find_paper_account, paper_account_of
from carrysim.storage.runs import Run, account_states, find_run

_GAPS_NAMED = 3
_GIVE_DATA = "Name a market folder with --data."


@dataclass(frozen=True)
class StressedAccount:
    """`positions` are values in the home currency. `first_day` and `last_day` bound the prices that they met.

    `largest_size` is the least of the scenarios'.
    """

    date: dt.date
    equity: float
    positions: dict[str, float]
    notes: list[str]
    first_day: dt.date | None = None
    last_day: dt.date | None = None
    largest_size: float | None = None
    scenarios: list[Scenario] = field(default_factory=list)


@dataclass(frozen=True)
class StressedRun:
    run: int | None
    kind: str
    home: str
    data_source: str
    strategies: dict[str, StressedAccount]


def stress_run(
    ledger: Ledger,
    run_id: int | None,
    paper: str | None,
    strategy: str | None,
    data: os.PathLike[str] | None,
    count: int,
    warn: Warn,
) -> StressedRun:
    """Run `run_id`, or the paper account named `paper`, or else the newest run with booked days."""
    with ledger.reading() as connection:
        if paper is not None:
            run_id = find_paper_account(connection, paper).run
        run = find_run(connection, run_id)
        assert run.id is not None
        states, account = account_states(connection, run.id), paper_account_of(connection, run.id)
    if account:  # a strategy that was removed holds nothing today
        states = {name: state for name, state in states.items() if name in run.settings["strategies"]}
    if not states:
        raise no_books(run, account.hold if account else None)
    if strategy is not None and strategy not in states:
        raise LedgerError(f"Run {run.id} has no strategy '{strategy}'. {suggest(strategy, states)}")
    settings = load_settings({key: run.settings[key] for key in ("home", "currencies", "data", "sources")})
    history = _history(ledger, run, settings, data, warn)
    stressed = {
        name: _stress(run, _account(run, name, state), history, settings, count)
        for name, state in states.items()
        if strategy in (None, name)
    }
    source = history.source if data else run.data_source
    return StressedRun(run.id, run.kind, run.home, source, stressed)


def _history(
    ledger: Ledger, run: Run, settings: Settings, data: os.PathLike[str] | None, warn: Warn
) -> History:
    if data is not None:
        alone = settings.data.model_copy(
            update={"spot": None, "rates": None}
        )  # or they would win over the folder
        return load_history(with_options(settings.model_copy(update={"data": alone}), data), ledger, warn)
    if run.kind == "paper":
        return account_history(ledger, run, settings)
    if run.data_source.startswith(SAMPLE_SOURCE):  # data may have been stored since
        settings = settings.model_copy(update={"data": settings.data.model_copy(update={"source": "sample"})})
    try:
        history = load_history(settings, ledger, ignore_warning)  # the run has warned of its data
    except DataError as error:
        raise DataError(f"The market of run {run.id} cannot be read again. {error} {_GIVE_DATA}") from None
    if history.source != run.data_source:
        raise DataError(
            f"Run {run.id} was made from {run.data_source}, which the ledger does not hold. {_GIVE_DATA}"
        )
    return history


def _account(run: Run, name: str, state: str) -> Account:
    try:
        return Account.from_json(state)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise LedgerError(f"Strategy '{name}' of run {run.id} has a damaged row of `accounts`.") from None


def _stress(run: Run, account: Account, history: History, settings: Settings, count: int) -> StressedAccount:
    positions, notes = _positions(run, account)
    if not positions:
        return StressedAccount(account.date, account.equity, {}, notes)
    if absent := [code for code in (run.home, *positions) if code not in history.currencies]:
        raise DataError(f"{history.source} has no prices of {', '.join(absent)}, which the account holds.")
    market = Market(history, run.home, list(positions))
    terms = recorded_terms(run, market.currencies)
    if not terms.has_margin:
        terms = retail_terms(market.currencies, terms.crosses)
        notes.append(f"No margin is set, so that of {RETAIL_PRESET} is used.")
    values = np.array([positions.get(code, 0.0) for code in market.currencies])
    stress = Stress(market, values, account.equity, terms)
    if len(stress.dates) < 2:
        raise DataError(f"{history.source} has no two days with prices of all of {', '.join(positions)}.")
    for code, gaps in stress.gaps().items():
        named = ", or ".join(f"from {first} to {last}" for first, last in gaps[:_GAPS_NAMED])
        more = f", or in {len(gaps) - _GAPS_NAMED} more gaps" if len(gaps) > _GAPS_NAMED else ""
        notes.append(f"{code} has no prices in {run.home} {named}{more}. Worse days may lie there.")
    for jump in price_jumps(market, settings.data):
        notes.append(f"{jump.description}. If that is a fault of the data, so is any scenario that holds it.")
    scenarios, (first, last) = stress.scenarios(count), stress.dates[[0, -1]].tolist()
    largest = min((each.largest_size for each in scenarios if each.largest_size), default=None)
    return StressedAccount(account.date, account.equity, positions, notes, first, last, largest, scenarios)


def _positions(run: Run, account: Account) -> tuple[dict[str, float], list[str]]:
    """Those held. An account that has yet to open any is tested on those that it has ordered."""
    if account.ruined:
        return {}, [
            "It lost all its equity, and holds nothing. To test its positions, replay with an earlier --end."
        ]
    values, notes = position_values(account), []
    tickets = tickets_of(account, recorded_terms(run, account.currencies), ())
    if tickets and values.any():
        notes.append("An order is waiting, and is not counted.")
    elif tickets:
        notes.append("It holds nothing yet, so these are the positions that it has ordered.")
        for ticket in tickets:
            column = account.currencies.index(ticket.currency)
            values[column] += ticket.amount * account.marks[column]
    positions = {
        code: value for code, value in zip(account.currencies, values.tolist(), strict=True) if value
    }
    return (positions, notes) if positions else ({}, [f"It holds only {run.home}."])
