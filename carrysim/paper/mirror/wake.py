"""The mirror's part of a wake. It comes after the paper days are booked, so it cannot fail or delay one."""

import datetime as dt
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field

from carrysim.config.errors import CarrysimError, LedgerError, SettingsError, Warn, suggest
from carrysim.config.mirror import MirrorSettings, is_loopback
from carrysim.config.secrets import redacted
from carrysim.config.settings import Settings
from carrysim.feeds.publication import newest_fixing
from carrysim.paper.mirror.brokers import open_broker
from carrysim.paper.mirror.interface import BrokerAccount, BrokerError
from carrysim.paper.mirror.paper_side import PaperWeights, read_weights
from carrysim.paper.mirror.record import MirrorRecord
from carrysim.paper.mirror.sizing import Trade
from carrysim.paper.mirror.trading import MirrorTrader
from carrysim.paper.mirror.valuation import read_home_value, value_account
from carrysim.paper.stop_signals import Stopper
from carrysim.paper.wake import WakeResult
from carrysim.storage.bulk import storable
from carrysim.storage.ledger import Ledger
from carrysim.storage.mirror import mirror_lock, stamp


@dataclass
class MirrorResult:
    """`problem` is worth another try, and `alerts` are what a notification should tell.

    `mistake` is the user's own, for the command to end with. `is_connected` means that the account is the mirror's.
    """

    problem: str | None = None
    alerts: list[str] = field(default_factory=list)
    mistake: CarrysimError | None = None
    is_connected: bool = False


def reason_to_wait(
    settings: Settings, paper: WakeResult, now: dt.datetime, as_of: dt.date | None
) -> str | None:
    """Why the paper account's weights are not those of today, if they are not."""
    assert settings.paper.mirror is not None
    if paper.run.last_day is None:
        return "the paper account has booked no day yet"
    if paper.hold or (paper.is_late and not (settings.data.folder or settings.data.spot)):
        return "the paper account is not up to date"
    final_day = min(as_of or dt.date.max, settings.end or dt.date.max)
    # A broker on loopback may play any date, but the practice host has only today's prices.
    if final_day < newest_fixing(now) and not is_loopback(settings.paper.mirror.url):
        return f"the paper account stops at {final_day}, which is past"
    return None


@dataclass
class MirrorWake:
    """`say` takes what was traded, or with `dry_run` what would be."""

    settings: Settings
    now: dt.datetime
    say: Callable[[str], None]
    warn: Warn
    stopper: Stopper
    as_of: dt.date | None = None
    dry_run: bool = False
    take_over: bool = False
    _began: float = field(default_factory=time.monotonic, init=False)
    _result: MirrorResult = field(default_factory=MirrorResult, init=False)

    @property
    def _mirror(self) -> MirrorSettings:
        assert self.settings.paper.mirror is not None
        return self.settings.paper.mirror

    def perform(self, where: str | None, paper: WakeResult) -> MirrorResult:
        """Raises nothing but an interruption."""
        result, account = self._result, self._mirror.account
        try:
            with (
                Ledger(where) as ledger,
                nullcontext(True) if self.dry_run else mirror_lock(ledger, account) as is_alone,
            ):
                if is_alone:
                    self._attempt(ledger, paper)
                else:
                    result.problem = f"Another process is trading account {account}."
        except (BrokerError, LedgerError) as error:
            result.problem = str(error)
        if result.problem and not result.mistake:
            self.warn(f"The mirror is not in line. {result.problem}")
        return result

    def _attempt(self, ledger: Ledger, paper: WakeResult) -> None:
        result, waiting = self._result, reason_to_wait(self.settings, paper, self.now, self.as_of)
        record = MirrorRecord(ledger, paper.run.id or 0, self._mirror.account, dry_run=self.dry_run)
        obstacles: list[str] = []
        try:
            self._trade(ledger, record, obstacles, may_trade=waiting is None)
        except LedgerError:
            raise
        except Exception as error:
            obstacles.append(str(error) if isinstance(error, CarrysimError) else f"It failed with {error!r}.")
            if isinstance(error, SettingsError) or (self.dry_run and isinstance(error, CarrysimError)):
                result.mistake = error
        result.problem = storable(redacted(" ".join(obstacles)))
        if result.problem not in (None, record.state.problem):  # retries meet the same trouble many times
            result.alerts.append(f"The mirror is not in line. {result.problem}")
        if waiting and not result.problem:
            self.warn(f"The mirror sends no orders, as {waiting}.")
        problem = result.problem or (waiting and f"It sends no orders, as {waiting}.")
        record.save(problem=problem, last_attempt=stamp(self.now))

    def _trade(self, ledger: Ledger, record: MirrorRecord, obstacles: list[str], *, may_trade: bool) -> None:
        mirror, strategies = self._mirror, self.settings.strategies
        if mirror.strategy not in strategies:
            raise SettingsError(
                f"paper.mirror.strategy = '{mirror.strategy}' is not a strategy of this account. "
                f"{suggest(mirror.strategy, strategies)}"
            )
        with open_broker(mirror) as broker:
            trader = MirrorTrader(
                mirror, broker, record, self._clock, self.say, self._alert, self.stopper, obstacles
            )
            account = trader.catch_up(take_over=self.take_over)
            self._result.is_connected = True
            # Read only now: another process may have booked more days while this one waited.
            with ledger.reading() as connection:
                paper = read_weights(connection, record.state.run, mirror.strategy)
            if paper is None or not may_trade:
                return
            trades = trader.plan(paper, account)
            if self.dry_run:
                self._describe(trader, trades, paper, account)
                return
            home_value = read_home_value(broker, paper.home, account)

            def value(account: BrokerAccount, *, is_sizing: bool = False) -> None:
                now = stamp(self._clock())
                with ledger.reading() as connection:
                    valuation = value_account(
                        connection, record.state, account, paper, home_value, now, is_sizing=is_sizing
                    )
                record.save(valuation)

            value(account, is_sizing=bool(trades))
            if trades:
                trader.trade(trades, paper.date)
            value(trader.read_account() if trades else account)

    def _describe(
        self, trader: MirrorTrader, trades: list[Trade], paper: PaperWeights, account: BrokerAccount
    ) -> None:
        self.say(
            f"Dry run for the weights of {paper.date}, on {account.value:,.2f} {account.currency}. "
            + ("These orders were not sent:" if trades else "No order is needed.")
        )
        for trade in trades:
            decimals = trade.instrument.price_decimals
            line = f"  {trade}, at {trade.price_bound(self._mirror.max_slippage_bp):.{decimals}f} or better"
            earned = trader.broker.daily_financing(trade.target, trade.instrument, trade.quote)
            if trade.target and earned is not None:
                line += f"; the position's financing is {earned:+,.2f} {account.currency} a day"
            self.say(line + ("" if trade.quote.is_tradeable else "; the market is closed"))

    def _alert(self, message: str) -> None:
        self._result.alerts.append(message)
        self.warn(message)

    def _clock(self) -> dt.datetime:
        return self.now + dt.timedelta(seconds=time.monotonic() - self._began)
