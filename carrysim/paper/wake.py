"""One wake of a paper account: poll, then book every unbooked trading day in order.

A wake carries nothing over from the one before it, so a restart and a crash take the same path.
"""

import datetime as dt
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from zoneinfo import ZoneInfo

from carrysim.config.errors import DataError, Warn
from carrysim.config.loading import revise
from carrysim.config.settings import Settings
from carrysim.feeds.market import Market
from carrysim.feeds.publication import FRANKFURT, newest_fixing
from carrysim.feeds.series import SeriesKey
from carrysim.observations.file_snapshot import FileSnapshot
from carrysim.observations.loading import lacking_parts, load_history, market_files, uses_files_alone
from carrysim.paper.deposits import deposits_to_book
from carrysim.paper.holds import GRACE, Hold, due_day, first_gap, first_hold
from carrysim.paper.locked_settings import accepted_changes, binding_terms, terms_of
from carrysim.paper.missing_data import hold_for_files, hold_for_sources, losses
from carrysim.paper.record import OutdatedError, PaperRecord
from carrysim.paper.revised_files import hold_for_restatements, ignored_edits, restatements
from carrysim.paper.stop_signals import Stopper
from carrysim.simulator.context import RunContext
from carrysim.simulator.replay import DATE_SLACK, check_rates, spelled_out
from carrysim.simulator.runner import StrategyRunner
from carrysim.storage.ledger import Ledger
from carrysim.storage.observations import SHARED_FEED, load_series, newest_dates
from carrysim.storage.paper import PaperAccount, own_feed
from carrysim.storage.runs import Run, new_run
from carrysim.strategies.registry import build_strategies
from carrysim.strategies.suspicious_settings import settings_warnings

_DAY = dt.timedelta(days=1)


class _Outage(NamedTuple):
    """Why the ECB gave no prices in this wake, and the first day for which it may still give some."""

    reason: str
    since: dt.date


@dataclass(frozen=True)
class WakeResult:
    """How a wake left its account.

    `hold` says why trading is held, if it is; with `is_waiting`, that is only for want of prices.
    `is_late` means that the newest day's prices should be out and are not booked, and `is_over` that the
    account's final day is booked or past.
    """

    run: Run
    hold: str | None
    is_waiting: bool
    is_late: bool
    is_over: bool


@dataclass(frozen=True)
class Wake:
    """`on_day` is shown each day's runners once that day is committed."""

    settings: Settings
    now: dt.datetime
    warn: Warn
    as_of: dt.date | None = None
    accept_changes: bool = False
    on_day: Callable[[dt.date, list[StrategyRunner]], None] = lambda day, runners: None
    stopper: Stopper = field(default_factory=Stopper)

    def perform(self, ledger: Ledger) -> WakeResult:
        failures = {} if uses_files_alone(self.settings.data) else self._poll(ledger)
        while True:
            with suppress(OutdatedError):
                return self._catch_up(ledger, failures)

    @property
    def _prices_from_files(self) -> bool:
        return bool(self.settings.data.folder or self.settings.data.spot)

    @property
    def _today(self) -> dt.date:
        zone = ZoneInfo(self.settings.paper.timezone) if self._prices_from_files else FRANKFURT
        return self.now.astimezone(zone).date()

    @property
    def _final_day(self) -> dt.date:
        return min(self.as_of or dt.date.max, self.settings.end or dt.date.max)

    def _poll(self, ledger: Ledger) -> dict[str, str]:
        """Returns why each service that failed did so."""
        settings = self.settings
        if settings.data.source == "sample" or lacking_parts(ledger, market_files(settings.data)):
            with ledger.reading() as connection:
                record = PaperRecord.read(connection, settings.paper.name)
            if record.run and record.terms and record.terms["prices"] == "files":
                raise DataError(
                    f"The paper account '{record.name}' takes its prices from {record.run.data_source}, and none "
                    "were given. Name its folder with --data, or with `folder` under [data]."
                )
            raise DataError(
                "A paper account cannot trade the built-in sample: its rates are stand-ins and its prices never "
                "move on. Run `carrysim fetch` with this ledger first, or give a market folder with --data."
            )
        from carrysim.observations.fetching import fetch  # with httpx, which a folder has no use for

        currencies = (settings.home, *(settings.currencies or ()))
        fetched = fetch(ledger, settings.sources, currencies, self.now, self.as_of, self.stopper.waiting)
        for message in fetched.messages:
            self.warn(message)
        return fetched.failures

    def _outage(self, failures: Mapping[str, str], newest: Mapping[SeriesKey, dt.date]) -> _Outage | None:
        if self._prices_from_files or "ecb" not in failures:
            return None
        fixings = [day + _DAY for key, day in newest.items() if key.source == "ecb"]
        return _Outage(failures["ecb"], max(fixings, default=dt.date.max))

    def _catch_up(self, ledger: Ledger, failures: Mapping[str, str]) -> WakeResult:
        with ledger.reading() as connection:
            record = PaperRecord.read(connection, self.settings.paper.name)
            stored = load_series(connection, own_feed(record.name))
            newest = newest_dates(connection) if failures else {}
        start = self._start(record)
        currencies = self.settings.currencies or (record.terms or {}).get("currencies")
        settings = revise(self.settings, start=start, currencies=currencies)
        read = load_history(settings, ledger, self.warn)
        files = FileSnapshot(own_feed(record.name), stored, record.booked, read, settings, self.warn)
        market = Market(files.history, settings.home, settings.currencies)
        strategies = build_strategies(settings.strategies)
        settings = spelled_out(settings, market, strategies)
        terms = terms_of(settings, strategies)
        binding = binding_terms(record.terms, record.run, terms, strategies)
        changes = accepted_changes(record.name, binding, terms, self.accept_changes, record.last_day)
        settings = settings.model_copy(update={"deposits": deposits_to_book(settings.deposits, record.run)})
        lost = losses(files.missing, settings)
        rows = self._unbooked_rows(market, start, record.last_day)
        restated = []
        if rows:
            restated = restatements(files.revisions, settings, record.run, market.days[rows[-1]])
            for edit in () if restated else ignored_edits(files.revisions, settings, market.days[rows[-1]]):
                self.warn(edit)
        if self.accept_changes:
            changes, lost, restated = [*changes, *lost, *restated], [], []

        first_row = min(market.between(start, None).start, len(market.days) - 1)
        runners = record.runners(RunContext(market, settings, first_row), strategies)
        run = replace(new_run("paper", settings, files.history), status="open")
        for note in settings_warnings(settings, strategies):
            run.notes.append(note)
            self.warn(note)
        if changes or record.terms != terms or not record.has_schedule_of(run):
            feed = own_feed(record.name) if uses_files_alone(settings.data) else SHARED_FEED
            wanted = PaperAccount(record.name, 0, feed, json.dumps(terms), start)
            with ledger.writing() as connection:
                record.agree(connection, run, wanted, changes)
                if self.accept_changes:
                    files.drop_missing(connection)

        holds = (
            hold_for_files(lost, rows),
            hold_for_restatements(restated, rows),
            hold_for_sources(market, settings, rows, newest, failures),
            first_hold(market, settings, rows, is_new=record.last_day is None),
        )
        hold = min(filter(None, holds), key=lambda each: each.row, default=None)
        outage = self._outage(failures, newest)
        # A missing price may yet come if its day is not over, or if its source did not answer.
        still_open = market.between(min(self._today, outage.since if outage else dt.date.max), None)
        gap = first_gap(market, range(max(rows.start, still_open.start), rows.stop))
        stop = min((each.row for each in (hold, gap) if each), default=rows.stop)
        for row in range(rows.start, stop):
            self.stopper.check()
            for runner in runners:  # outside the transaction, so that a slow strategy never holds the lock
                runner.step(row)
            with ledger.writing() as connection:
                record.book(connection, run, runners, market.days[row])
                files.store(connection, market.days[row])
            self.on_day(market.days[row], runners)

        assert record.run is not None
        reason = hold.reason if hold else self._want_of_prices(record, market, gap, outage)
        return WakeResult(
            record.run,
            reason,
            is_waiting=hold is None and reason is not None,
            is_late=record.lacks(self._due(self.now, from_files=False)),
            is_over=self._final_day <= max(self._today - _DAY, record.last_day or dt.date.min),
        )

    def _start(self, record: PaperRecord) -> dt.date:
        """Without a `start`, it is the day on which the account was first woken."""
        if self.settings.start:
            return self.settings.start
        until = min(self._today, self.as_of or dt.date.max)
        if record.account is None:
            return until
        return record.account.start if record.last_day else min(record.account.start, until)

    def _unbooked_rows(self, market: Market, start: dt.date, last_day: dt.date | None) -> range:
        if last_day is None and start < market.days[0] - DATE_SLACK:
            raise DataError(
                f"start = {start} is outside the data: the prices in {market.history.source} "
                f"begin on {market.days[0]}."
            )
        rows = market.between(last_day + _DAY if last_day else start, min(self._today, self._final_day))
        if rows:
            check_rates(market, self.settings, rows, self.warn)
        return rows

    def _due(self, moment: dt.datetime, from_files: bool) -> dt.date:
        return due_day(min(newest_fixing(moment), self._final_day), from_files)

    def _want_of_prices(
        self, record: PaperRecord, market: Market, gap: Hold | None, outage: _Outage | None
    ) -> str | None:
        due = self._due(self.now - GRACE, self._prices_from_files)
        newest = market.days[max(market.between(None, self._today).stop - 1, 0)]
        if not record.lacks(due):
            if gap:
                self.warn(gap.reason)
            elif record.last_day is None and newest < due - DATE_SLACK:
                self.warn(
                    f"The prices in {market.history.source} end on {newest}, before the account's `start`."
                )
            return None
        failure = f" ecb failed: {outage.reason}." if outage else ""
        if gap:
            return f"{gap.reason}{failure}"
        if newest > due:  # the market has a holiday of its own
            return None
        return (
            f"The prices are stale: the newest in {market.history.source} are of {newest}. "
            f"Trading waits for newer ones.{failure}"
        )
