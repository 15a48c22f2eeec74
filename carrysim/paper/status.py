"""How a paper account stands, read from the ledger alone."""

import datetime as dt
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from carrysim.config.broker import Deposit
from carrysim.config.currencies import market_pair, split_pair
from carrysim.config.errors import LedgerError
from carrysim.config.loading import load_settings
from carrysim.config.settings import Settings
from carrysim.feeds.live.catalog import YEN_CALL_RATE_SOURCE, dead_after_days, preferred_sources
from carrysim.feeds.publication import newest_fixing
from carrysim.paper.deposits import deposits_to_book
from carrysim.paper.holds import GRACE, due_day, is_unbooked
from carrysim.paper.mirror.status import MirrorStatus, read_mirror
from carrysim.paper.record import saved_account
from carrysim.paper.tickets import RefusedWithdrawal, Ticket, refused_withdrawals, tickets_of
from carrysim.simulator.account import Account
from carrysim.simulator.arrays import Terms
from carrysim.simulator.broker_terms import recorded_terms
from carrysim.simulator.events import MarginCloseOut
from carrysim.simulator.outlook import DailyInterest, Margin, closing_move, daily_interest, margin_of
from carrysim.storage.ledger import Ledger
from carrysim.storage.observations import newest_dates
from carrysim.storage.paper import PaperAccount, find_paper_account, list_paper_accounts, own_feed
from carrysim.storage.runs import Run, account_states, count_events, find_run, sum_deposits
from carrysim.strategies.risk_managed import SIDE_NAMES


@dataclass(frozen=True)
class Position:
    """`value` is in the home currency, and `weight` a share of equity.

    `closing_move` is the fraction by which this currency alone must rise, or fall if it is negative, to close the
    account. `pair` would then be at `closing_price`. All three are None if a move of 100% is not enough.
    """

    currency: str
    amount: float
    value: float
    weight: float
    closing_move: float | None = None
    pair: str | None = None
    closing_price: float | None = None


@dataclass(frozen=True)
class RiskStatus:
    """`distance` is the threshold less the metric. `days_left_neutral` does not count the last booked day."""

    side: str
    risk_metric: float | None
    threshold: float
    distance: float | None
    days_left_neutral: int


@dataclass(frozen=True)
class StrategyStatus:
    """`paid_in` is the capital and the deposits, less withdrawals. `margin` is None if the broker asks for none.

    `closing_move` is the fraction by which every currency must move against its position, all at once, for a
    close-out, or with no margin for ruin. It is None if 100% is not enough. `part_risks` are those of the parts
    of a blend or an overlay, by their path within it.
    """

    equity: float
    ruined: bool
    positions: list[Position]
    orders: list[Ticket]
    risk: RiskStatus | None
    paid_in: float
    profit: float
    a_day: DailyInterest | None
    margin: Margin | None
    closing_move: float | None
    close_outs: int
    part_risks: dict[str, RiskStatus]
    refused_withdrawal: RefusedWithdrawal | None


@dataclass(frozen=True)
class SeriesAge:
    kind: str
    name: str
    source: str
    newest: dt.date
    age_days: int
    dead: bool


@dataclass(frozen=True)
class Status:
    """`due` is the day that should be booked by now. `next_wake` is None unless a process is scheduled.

    A `retired` account is booked to its `end`, so its waiting orders will not fill.
    """

    name: str
    run: int
    home: str
    last_day: dt.date | None
    due: dt.date
    behind: bool
    hold: str | None
    last_wake: str | None
    next_wake: str | None
    timezone: str
    notes: list[str]
    strategies: dict[str, StrategyStatus]
    series: list[SeriesAge]
    mirror: MirrorStatus | None = None
    retired: bool = False


def read_status(
    ledger: Ledger, name: str | None, now: dt.datetime, as_of: dt.date | None = None
) -> list[Status]:
    """The named account, or all. With `as_of`, as they would be judged at the end of that day."""
    with ledger.reading() as connection:
        accounts = list_paper_accounts(connection)
        if not accounts:
            raise LedgerError(
                f"The ledger {ledger.location} has no paper account. `carrysim paper` opens one."
            )
        chosen = accounts.values() if name is None else [find_paper_account(connection, name)]
        return [_status(connection, each, now, as_of) for each in chosen]


def warnings_about(run: Run, account: PaperAccount, now: dt.datetime) -> list[str]:
    """All for which `status` finds fault with the account, in words for other outputs."""
    found = [f"Trading is held. {account.hold}"] if account.hold else []
    if is_unbooked(due := _due(_settings_of(run), account, now, None), account.start, run.last_day):
        found.append(f"The account is behind: it is booked to {run.last_day}, and {due} should be booked.")
    if is_missed(account.next_wake, now):
        found.append(f"The wake that was planned for {account.next_wake} has passed. Is it still running?")
    return found


def is_missed(next_wake: str | None, now: dt.datetime) -> bool:
    return next_wake is not None and dt.datetime.fromisoformat(next_wake) < now - dt.timedelta(minutes=10)


def _settings_of(run: Run) -> Settings:
    return load_settings({key: run.settings[key] for key in ("currencies", "end", "paper", "sources")})


def _due(settings: Settings, account: PaperAccount, now: dt.datetime, as_of: dt.date | None) -> dt.date:
    newest = min(as_of or newest_fixing(_last_alarm(settings, now - GRACE)), settings.end or dt.date.max)
    return due_day(newest, from_files=json.loads(account.terms)["prices"] == "files")


def _status(connection: Connection, account: PaperAccount, now: dt.datetime, as_of: dt.date | None) -> Status:
    run = find_run(connection, account.run)
    settings = _settings_of(run)
    due = _due(settings, account, now, as_of)
    tables = run.settings["strategies"]
    return Status(
        name=account.name,
        run=account.run,
        home=run.home,
        last_day=run.last_day,
        due=due,
        behind=is_unbooked(due, account.start, run.last_day),
        hold=account.hold,
        last_wake=account.last_wake,
        next_wake=account.next_wake,
        timezone=settings.paper.timezone,
        notes=run.notes,
        strategies={
            name: _strategy(connection, run, account, name, state)
            for name, state in account_states(connection, account.run).items()
            if name in tables
        },
        series=_ages(connection, account, settings, as_of or now.date()),
        mirror=read_mirror(connection, run),
        retired=bool(
            settings.end and run.last_day and due_day(settings.end, from_files=False) <= run.last_day
        ),
    )


def _last_alarm(settings: Settings, moment: dt.datetime) -> dt.datetime:
    zone = ZoneInfo(settings.paper.timezone)
    days = (moment.astimezone(zone).date() - dt.timedelta(days=back) for back in range(5))
    alarms = (dt.datetime.combine(day, settings.paper.time, zone) for day in days if day.weekday() < 5)
    return next(alarm for alarm in alarms if alarm <= moment)


def _strategy(connection: Connection, run: Run, paper: PaperAccount, name: str, state: str) -> StrategyStatus:
    account, table = saved_account(state, paper.name, name), run.settings["strategies"][name]
    terms = recorded_terms(run, account.currencies)
    listed = json.loads(paper.terms).get("deposits", {})  # as of the last wake, which may have booked no day
    deposits = deposits_to_book(
        [Deposit(date=day, amount=total) for day, total in listed.items() if total], run
    )
    paid_in = run.capital + sum_deposits(connection, run, name)
    risks = dict(_risks(account, table, ""))
    return StrategyStatus(
        account.equity,
        account.ruined,
        [_position(account, terms, at) for at, amount in enumerate(account.balances) if amount],
        tickets_of(account, terms, deposits),
        risks.pop("", None),
        paid_in=paid_in,
        profit=account.equity - paid_in,
        a_day=None if account.ruined else daily_interest(account, terms),
        margin=None if account.ruined else margin_of(account, terms),
        closing_move=closing_move(account, terms),
        close_outs=count_events(connection, run, name, MarginCloseOut.kind),
        part_risks=risks,
        refused_withdrawal=next(refused_withdrawals(account, terms, deposits), None),
    )


def _position(account: Account, terms: Terms, column: int) -> Position:
    code, amount, price = (
        account.currencies[column],
        account.balances.item(column),
        account.marks.item(column),
    )
    weight = amount * price / account.equity if account.equity > 0 else 0.0
    if (move := closing_move(account, terms, code)) is None:
        return Position(code, amount, amount * price, weight)
    move = -move if amount > 0 else move
    pair, closing = market_pair(code, account.currencies[0]), price * (1 + move)
    quote = closing if pair.startswith(code) else 1 / closing
    return Position(code, amount, amount * price, weight, move, pair, quote)


def _risks(account: Account, table: dict[str, Any], path: str) -> Iterator[tuple[str, RiskStatus]]:
    if table["kind"] in ("irdav", "overlay") and table["managed"] and "wait" in account.state:
        metric, threshold = account.state["risk_metric"], table["threshold"]
        distance = None if metric is None else threshold - metric
        side = SIDE_NAMES[account.state["side"]]
        yield path, RiskStatus(side, metric, threshold, distance, account.state["wait"])
    tables = {"strategy": table["strategy"]} if table["kind"] == "overlay" else table.get("parts", {})
    for name, part in account.parts.items():
        if name in tables and not part.account.ruined:
            yield from _risks(part.account, tables[name], f"{path}/{name}" if path else name)


def _ages(
    connection: Connection, account: PaperAccount, settings: Settings, today: dt.date
) -> list[SeriesAge]:
    ages = []
    currencies = {*(settings.currencies or ())}
    for feed in dict.fromkeys((own_feed(account.name), account.feed)):
        for key, newest in sorted(newest_dates(connection, feed).items()):
            is_used = key.source != YEN_CALL_RATE_SOURCE and (key.kind != "rate" or key.name in currencies)
            if is_used and (key.kind != "spot" or set(split_pair(key.name)) <= {*currencies, "EUR", "USD"}):
                age = (today - newest).days
                is_live = key.source in preferred_sources(key.kind, settings.sources)
                ages.append(
                    SeriesAge(*key, newest, age, is_live and age > dead_after_days(*key, settings.sources))
                )
    return ages
