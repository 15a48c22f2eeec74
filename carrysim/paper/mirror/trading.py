"""Bring a practice account to a paper strategy's weights, with no order doubled or lost.

An order is written to the ledger, sent once, and never sent again. While one may yet be filled, no other is sent.
Each is sized from what the broker then holds, so a restart and a crash take the same path.
"""

import datetime as dt
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from carrysim.config.errors import Warn
from carrysim.config.mirror import MirrorSettings
from carrysim.paper.mirror.interface import Broker, BrokerAccount, BrokerError
from carrysim.paper.mirror.paper_side import PaperWeights
from carrysim.paper.mirror.record import MirrorRecord
from carrysim.paper.mirror.sizing import Trade, affordable_share, instrument_weights, target_units, trades_to
from carrysim.paper.stop_signals import Stopper
from carrysim.storage.mirror import BrokerOrder, stamp

_POLL_SECONDS = 1.0
_READINGS = 3
_TAKE_OVER = "pass --take-over"


@dataclass
class MirrorTrader:
    """`say` takes each fill in words. `obstacles` are the reasons why instruments were left off their targets."""

    settings: MirrorSettings
    broker: Broker
    record: MirrorRecord
    clock: Callable[[], dt.datetime]
    say: Callable[[str], None]
    warn: Warn
    stopper: Stopper
    obstacles: list[str] = field(default_factory=list)
    _others_traded: bool = False

    def catch_up(self, *, take_over: bool) -> BrokerAccount:
        """Book the broker's transactions, settle every order, and return an account that may be traded."""
        record = self.record
        if take_over and (record.rival or self._was_reset()):
            record.start_afresh()
        elif record.rival:
            raise BrokerError(
                f"The paper account of run {record.rival} mirrors to this practice account. Use another practice "
                f"account, or {_TAKE_OVER}."
            )
        if record.state.last_transaction is not None:
            self._read_transactions()
            self._settle(give_up=take_over)
        account = self.read_account()
        held, own = account.positions, record.state.positions
        if foreign := sorted(name for name in {*held, *own} if held.get(name) != own.get(name)):
            if not take_over:
                listed = ", ".join(
                    f"{name} {held.get(name, 0):+,.10g} (its own: {own.get(name, 0):+,.10g})"
                    for name in foreign
                )
                raise BrokerError(
                    f"The practice account holds positions that the mirror did not open: {listed}. Close them, or "
                    f"{_TAKE_OVER} to let the mirror trade them to its own targets."
                )
            record.save(positions=held)
        if record.state.last_transaction is None:
            record.save(last_transaction=account.last_transaction, currency=account.currency)
        return account

    def _was_reset(self) -> bool:
        last = self.record.state.last_transaction
        return last is not None and self.broker.account().last_transaction < last

    def read_account(self) -> BrokerAccount:
        """As it stands after exactly the transactions that are booked."""
        for _ in range(_READINGS):
            account, booked = self.broker.account(), self.record.state.last_transaction
            if booked is None or account.last_transaction == booked:
                return account
            self._read_transactions()
        raise BrokerError(
            f"The account's last transaction is {account.last_transaction}, but the ledger's is {booked}. "
            f"If the practice account was reset, {_TAKE_OVER}."
        )

    def _read_transactions(self) -> None:
        for page in self.broker.transactions(self.record.state.last_transaction or 0):
            for fill, is_own in self.record.book(page):
                units = fill.units or 0.0
                words = f"{'bought' if units > 0 else 'sold'} {abs(units):,.10g} {fill.instrument} at {fill.price:.10g}"
                if is_own:
                    self.say(f"Mirror: {words}.")
                else:
                    self._others_traded = True
                    self.warn(
                        f"The practice account {words}, which the mirror did not order ({fill.reason})."
                    )

    def _settle(self, *, give_up: bool) -> None:
        """Wait for each order that may yet be filled. One that the broker never saw is lost, and is not sent again."""
        for order in self.record.unsettled:
            self._wait_for(order)
            order = self.record.order(order.client_id)
            if order.state == "sent" or (order.state == "accepted" and give_up):
                self.record.save(replace(order, state="lost"))
            elif order.state == "accepted":
                raise BrokerError(
                    f"The broker has accepted an order for {order.instrument}, and has neither filled nor cancelled "
                    f"it. If it never does, {_TAKE_OVER}."
                )

    def _wait_for(self, order: BrokerOrder) -> None:
        patience = self.settings.timeout_seconds + self.settings.late_fill_seconds
        age = (self.clock() - dt.datetime.fromisoformat(order.time)).total_seconds()
        deadline = time.monotonic() + patience - max(age, 0)
        while self.record.order(order.client_id) in self.record.unsettled:
            left = deadline - time.monotonic()
            if left > 0:
                with self.stopper.waiting():
                    time.sleep(min(left, _POLL_SECONDS))
            self._read_transactions()
            if left <= _POLL_SECONDS and time.monotonic() >= deadline:
                return

    def plan(self, paper: PaperWeights, account: BrokerAccount) -> list[Trade]:
        """An instrument that has reached its target is left alone until the paper account trades or money is moved."""
        state = self.record.state
        targets = dict(state.targets) if state.paper_fill == paper.newest_fill else None
        held = account.positions
        if targets is not None and all(
            held.get(name, 0.0) == targets.get(name, 0.0) for name in {*held, *targets}
        ):
            return []
        instruments = self.broker.instruments()
        shares, lacking = instrument_weights(paper.weights, paper.home, instruments, crosses=paper.crosses)
        notes = [
            f"The broker does not trade {code}, so its weight of {paper.weights[code]:.1%} is left out."
            for code in lacking
        ]
        if (scale := affordable_share(shares, instruments, account)) < 1:
            notes.append(
                f"The broker's margin allows only {scale:.1%} of the paper weights, so all are scaled to that."
            )
        targets = targets or {}
        due = sorted(name for name in {*shares, *held, *targets} if held.get(name, 0.0) != targets.get(name))
        quotes = self.broker.quotes(
            [instruments[name] for name in due if name in instruments], account.currency
        )
        sized = {
            name: target_units(scale * shares.get(name, 0.0), instruments[name], quotes[name], account)
            for name in due
            if name in quotes
        }
        if unpriced := [name for name in due if name not in quotes]:
            self.obstacles.append(f"The broker has no price for {', '.join(unpriced)}.")
        if account.value <= 0:
            self.obstacles.append("The practice account has no money left. Add some at the broker.")
            sized = {name: units for name, units in sized.items() if name in held}
        for note in notes if state.paper_fill != paper.newest_fill else ():
            self.warn(f"Mirror: {note}")
        self.record.save(
            paper_fill=paper.newest_fill, targets=targets | dict.fromkeys(due) | sized, notes=notes
        )
        return list(trades_to(sized, instruments, quotes, account))

    def trade(self, trades: list[Trade], date: dt.date) -> None:
        if closed := sorted({each.instrument.name for each in trades if not each.quote.is_tradeable}):
            self.obstacles.append(f"The market is closed for {', '.join(closed)}.")
        skipped, self._others_traded = set(closed), False
        for trade in trades:
            if trade.instrument.name in skipped:
                continue
            self.stopper.check()
            if self.broker.is_paused(self.clock()):
                raise BrokerError("The broker pauses trading at this time of day.")
            order = self._send(trade, date)
            if order.state in ("sent", "accepted"):
                raise BrokerError(
                    f"It is not yet known whether the order to {trade} was filled"
                    + (f" ({order.reason})." if order.reason else ".")
                )
            if order.state != "filled":
                skipped.add(order.instrument)
                self.obstacles.append(f"The order to {trade} was {order.state} ({order.reason}).")
            if self._others_traded:
                raise BrokerError("The positions changed while the mirror was trading.")

    def _send(self, trade: Trade, date: dt.date) -> BrokerOrder:
        order = BrokerOrder(
            client_id=f"carrysim-{uuid.uuid4().hex}",
            date=date,
            time=stamp(self.clock()),
            instrument=trade.instrument.name,
            units=trade.units,
            target=trade.target,
            price_bound=trade.price_bound(self.settings.max_slippage_bp),
        )
        self.record.save(order)
        receipt = self.broker.send(order, trade.instrument)
        self.record.save(replace(order, **vars(receipt)))
        self._read_transactions()
        return self.record.order(order.client_id)
