"""One wake of a paper account: poll, then book every unbooked trading day in order.

A wake carries nothing over from the one before it, so a restart and a crash take the same path.
"""

import datetime as dt
import json
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from zoneinfo import ZoneInfo

from carrysim.config.errors import CarrysimError, DataError, LedgerError, Warn
from carrysim.config.loading import revise
from carrysim.config.settings import Settings
from carrysim.feeds.market import Market
from carrysim.feeds.publication import FRANKFURT, newest_fixing
from carrysim.simulator.data import lacking_parts, load_history, market_files, uses_files_alone
from carrysim.simulator.day import Desk, Venue
from carrysim.simulator.paper.books import Books, OutdatedError
from carrysim.simulator.paper.holds import GRACE, due_day, first_hold
from carrysim.simulator.paper.kept import KeptFiles
from carrysim.simulator.paper.terms import accepted_changes, terms_of
from carrysim.simulator.replay import DATE_SLACK, check_rates, spelled_out
from carrysim.storage.bulk import storable
from carrysim.storage.ledger import Ledger
from carrysim.storage.observations import SHARED_FEED, load_series
from carrysim.storage.paper import PaperAccount, list_paper_accounts, own_feed, update_paper_account
from carrysim.storage.runs import Run, new_run
from carrysim.strategies.registry import build_strategies

_DAY = dt.timedelta(days=1)


@dataclass
class Wake:
    """`on_day` is shown each day's desks once that day is committed. `shield` wraps each day's transaction.

    Afterwards, `hold` says why trading is held, if it is. With `is_waiting`, that is only for want of prices.
    """

    settings: Settings
    now: dt.datetime
    warn: Warn
    as_of: dt.date | None = None
    accept_changes: bool = False
    on_day: Callable[[dt.date, list[Desk]], None] = lambda day, desks: None
    shield: Callable[[], AbstractContextManager[object]] = nullcontext

    run: Run | None = field(default=None, init=False)
    hold: str | None = field(default=None, init=False)
    earlier_hold: str | None = field(default=None, init=False)
    is_waiting: bool = field(default=False, init=False)
    failures: dict[str, str] = field(default_factory=dict, init=False)
    _start: dt.date = field(default=dt.date.min, init=False)

    @property
    def today(self) -> dt.date:
        zone = ZoneInfo(self.settings.paper.timezone) if self._reads_prices else FRANKFURT
        return self.now.astimezone(zone).date()

    @property
    def final_day(self) -> dt.date | None:
        return min(filter(None, (self.as_of, self.settings.end)), default=None)

    @property
    def is_finished(self) -> bool:
        """Whether no later wake could book anything."""
        last_day = self.run and self.run.last_day
        return self.final_day is not None and self.final_day <= max(
            self.today - _DAY, last_day or dt.date.min
        )

    @property
    def expects_prices(self) -> bool:
        """Whether the newest day's prices should be out, and are not booked."""
        newest = min(newest_fixing(self.now), self.final_day or dt.date.max)
        return self.run is None or self._lacks(due_day(newest, from_files=False))

    def perform(self, ledger: Ledger) -> None:
        """A failure is raised, and is also left in the ledger as the account's hold."""
        try:
            self._poll(ledger)
            while True:
                with suppress(OutdatedError):
                    self._catch_up(ledger)
                    break
        except CarrysimError as error:
            self.hold = str(error)
            # A ledger that has just failed would only fail again, perhaps after as long a wait.
            if not isinstance(error, LedgerError):
                with suppress(LedgerError):
                    self._record(ledger)
            raise
        self._record(ledger)

    @property
    def _reads_prices(self) -> bool:
        return bool(self.settings.data.folder or self.settings.data.spot)

    def _poll(self, ledger: Ledger) -> None:
        settings = self.settings
        if uses_files_alone(settings.data):
            return
        if settings.data.source == "sample" or lacking_parts(ledger, market_files(settings.data)):
            raise DataError(
                "A paper account cannot trade the built-in sample: its rates are stand-ins and its prices never "
                "move on. Run `carrysim fetch` with this ledger first, or give a market folder with --data."
            )
        from carrysim.simulator.fetching import fetch  # with httpx, which a folder has no use for

        currencies = (settings.home, *(settings.currencies or ()))
        fetched = fetch(ledger, settings.sources, currencies, self.now, self.as_of)
        self.failures = fetched.failures
        for message in fetched.messages:
            self.warn(message)

    def _catch_up(self, ledger: Ledger) -> None:
        with ledger.reading() as connection:
            books = Books.read(connection, self.settings.paper.name)
            stored = load_series(connection, own_feed(books.name))
        settings = self._completed(books)
        read = load_history(settings, ledger, self.warn)
        kept = KeptFiles(own_feed(books.name), stored, read, market_files(settings.data), books.last_day)
        market = Market(kept.history, settings.home, settings.currencies)
        strategies = build_strategies(settings.strategies)
        settings = spelled_out(settings, market, strategies)
        terms = terms_of(settings, strategies)
        changes = accepted_changes(books.name, books.terms or terms, terms, self.accept_changes)

        assert settings.start is not None
        rows = self._unbooked_rows(market, settings, books.last_day)
        first_row = min(market.between(settings.start, None).start, len(market.days) - 1)
        desks = books.desks(Venue(market, settings, first_row), strategies)
        run = replace(new_run("paper", settings, read), status="open")
        if books.terms != terms:
            feed = own_feed(books.name) if uses_files_alone(settings.data) else SHARED_FEED
            wanted = PaperAccount(books.name, 0, feed, json.dumps(terms), settings.start)
            with self.shield(), ledger.writing() as connection:
                books.agree(connection, run, wanted, changes)
        self.run, self._start = books.run, settings.start

        hold = first_hold(market, settings, rows, is_new=books.last_day is None)
        for day in _stepped(desks, market, range(rows.start, hold.row if hold else rows.stop)):
            with self.shield():
                with ledger.writing() as connection:
                    books.book(connection, run, desks, day)
                    kept.keep(connection, day)
                self.run = books.run
                self.on_day(day, desks)
        self.hold = hold.reason if hold else self._staleness(market)
        self.is_waiting = hold is None and self.hold is not None

    def _completed(self, books: Books) -> Settings:
        """What the settings leave open was settled when the account began."""
        settings, terms = self.settings, books.terms or {}
        start = settings.start or terms.get("start") or self.as_of or self.today
        if books.account and not books.last_day and not settings.start and not self.as_of:
            start = books.account.start
        return revise(settings, start=start, currencies=settings.currencies or terms.get("currencies"))

    def _unbooked_rows(self, market: Market, settings: Settings, last_day: dt.date | None) -> range:
        assert settings.start is not None
        if last_day is None and settings.start < market.days[0] - DATE_SLACK:
            raise DataError(
                f"start = {settings.start} is outside the data: the prices in {market.history.source} "
                f"begin on {market.days[0]}."
            )
        until = min(self.as_of or self.today, settings.end or dt.date.max)
        rows = market.between(last_day + _DAY if last_day else settings.start, until)
        if rows:
            check_rates(market, settings, rows, self.warn)
        return rows

    def _lacks(self, day: dt.date) -> bool:
        last_day = self.run and self.run.last_day
        return day > last_day if last_day else day >= self._start

    def _staleness(self, market: Market) -> str | None:
        due = due_day(min(newest_fixing(self.now - GRACE), self.final_day or dt.date.max), self._reads_prices)
        if not self._lacks(due) or market.days[-1] > due:
            return None
        failed = "".join(
            f" {service} failed: {why}." for service, why in self.failures.items() if "ecb" in service
        )
        return (
            f"The prices are stale: the newest in {market.history.source} are of {market.days[-1]}. "
            f"Trading waits for newer ones.{failed}"
        )

    def _record(self, ledger: Ledger) -> None:
        name = self.settings.paper.name
        with ledger.writing() as connection:
            if account := list_paper_accounts(connection).get(name):
                self.earlier_hold = account.hold
                woke = self.now.astimezone(dt.UTC).isoformat(timespec="seconds")
                update_paper_account(connection, name, hold=storable(self.hold), last_wake=woke)


def _stepped(desks: list[Desk], market: Market, rows: range) -> Iterator[dt.date]:
    """Step outside the transaction, so that a slow strategy never holds the ledger's lock."""
    for row in rows:
        for desk in desks:
            desk.journal.clear()
            desk.step(row)
        yield market.days[row]
