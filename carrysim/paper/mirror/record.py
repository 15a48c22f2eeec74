"""A mirror's place in the ledger: its orders, and what the broker's transactions show of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from carrysim.paper.mirror.interface import BrokerError
from carrysim.storage.ledger import Ledger
from carrysim.storage.mirror import (
    UNSETTLED,
    BrokerOrder,
    BrokerTransaction,
    MirrorState,
    Valuation,
    insert_mirror,
    mirrors_of,
    read_orders,
    save_row,
    update_mirror,
)

_STATE_AFTER = {"order": "accepted", "fill": "filled", "cancellation": "cancelled", "refusal": "refused"}


class SupersededError(BrokerError):
    """Another process wrote to the mirror. That can happen only if this one has lost its lock."""


class MirrorRecord:
    """With `dry_run`, every change stays in memory. `rival` is another run that has the same practice account."""

    def __init__(self, ledger: Ledger, run: int, account: str, *, dry_run: bool) -> None:
        self._ledger, self._dry_run = ledger, dry_run
        with ledger.reading() as connection:
            known = mirrors_of(connection, account)
            own = next((each for each in known if each.run == run), None)
            self.state = own or MirrorState(0, run, account)
            self._orders = {each.client_id: each for each in read_orders(connection, self.state, UNSETTLED)}
        owner = next((each.run for each in known if each.last_transaction is not None), run)
        self.rival = None if owner == run else owner
        if own is None:
            self.start_afresh()

    @property
    def unsettled(self) -> list[BrokerOrder]:
        return [order for order in self._orders.values() if order.state in UNSETTLED]

    def order(self, client_id: str) -> BrokerOrder:
        return self._orders[client_id]

    def start_afresh(self) -> None:
        """Earlier rows stay, under their own `mirror`."""
        self._orders = {}
        self.state = MirrorState(0, self.state.run, self.state.account)
        if not self._dry_run:
            with self._ledger.writing() as connection:
                self.state = insert_mirror(connection, self.state.run, self.state.account)

    def save(self, *rows: BrokerOrder | BrokerTransaction | Valuation, **changes: Any) -> None:
        """The rows and the changes to the state, in one transaction."""
        state = replace(self.state, revision=self.state.revision + 1, **changes)
        if not self._dry_run:
            with self._ledger.writing() as connection:
                if not update_mirror(connection, state):
                    raise SupersededError("Another process has taken over the mirror.")
                for row in rows:
                    save_row(connection, state, row)
        self.state = state
        self._orders |= {row.client_id: row for row in rows if isinstance(row, BrokerOrder)}

    def book(self, page: Sequence[BrokerTransaction]) -> list[tuple[BrokerTransaction, bool]]:
        """Store a page of transactions. Returns its fills, each with whether the mirror ordered it."""
        if unknown := [
            each.client_id for each in page if each.client_id and each.client_id not in self._orders
        ]:
            with self._ledger.reading() as connection:  # an order that was given up may turn up after all
                self._orders |= {
                    each.client_id: each for each in read_orders(connection, self.state, (), unknown)
                }
        changed: dict[str, BrokerOrder] = {}
        held, targets, fills = dict(self.state.positions), self.state.targets, []
        for transaction in page:
            order = next(_matches(transaction, self._orders | changed), None)
            if order and (state := _STATE_AFTER.get(transaction.kind)):
                changed[order.client_id] = replace(
                    order,
                    state=state,
                    reason=transaction.reason if state in ("cancelled", "refused") else None,
                    broker_id=transaction.broker_order or order.broker_id,
                )
            if transaction.transfer:  # the targets were sized on another value
                targets = dict.fromkeys(targets)
            if transaction.kind == "fill":
                name = transaction.instrument or ""
                before = held.get(name, 0.0)
                after = round(before + (transaction.units or 0.0), 8)
                # Anyone may close the mirror's position. What they add to it is not the mirror's.
                held[name] = after if order else sorted((0.0, after, before))[1]
                if order is None and held[name] != before:
                    targets = dict.fromkeys(targets)
                fills.append((transaction, order is not None))
        positions = {name: units for name, units in held.items() if units}
        self.save(
            *page, *changed.values(), last_transaction=page[-1].id, positions=positions, targets=targets
        )
        return fills


def _matches(transaction: BrokerTransaction, orders: dict[str, BrokerOrder]) -> Iterator[BrokerOrder]:
    for order in orders.values():
        if transaction.client_id == order.client_id or (
            order.broker_id is not None and transaction.broker_order == order.broker_id
        ):
            yield order
