"""An OANDA practice account, through its v20 API."""

import datetime as dt
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from zoneinfo import ZoneInfo

from carrysim.config.mirror import MirrorSettings
from carrysim.paper.mirror import oanda_replies as replies
from carrysim.paper.mirror.connection import BrokerConnection, BrokerReply, NoAnswerError, NotSentError
from carrysim.paper.mirror.interface import Broker, BrokerAccount, BrokerError, Instrument, Quote, Receipt
from carrysim.storage.mirror import BrokerOrder, BrokerTransaction

# Trading stops from about 16:59 to 17:05, and spreads are wide on either side.
_PAUSE = (dt.time(16, 55), dt.time(17, 15))
_NEW_YORK = ZoneInfo("America/New_York")


@contextmanager
def open_oanda(settings: MirrorSettings) -> Iterator[Broker]:
    with BrokerConnection(settings) as connection:
        yield Oanda(connection, settings.account)


class Oanda:
    def __init__(self, connection: BrokerConnection, account: str) -> None:
        self._connection = connection
        self._id = account
        self._path = f"/v3/accounts/{account}"
        self._is_known_unlinked = False

    def account(self) -> BrokerAccount:
        with self._reading("the account"):
            self._check_unlinked()
            summary = self._connection.get(f"{self._path}/summary")
            if summary["account"]["hedgingEnabled"]:
                raise BrokerError(
                    f"Account {self._id} is a hedging account, in which opposite orders do not net. "
                    "Open a practice account without hedging."
                )
            return replies.read_account(summary, self._connection.get(f"{self._path}/openPositions"))

    def _check_unlinked(self) -> None:
        if self._is_known_unlinked:
            return
        listed = {each["id"]: each for each in self._connection.get("/v3/accounts")["accounts"]}
        if self._id not in listed:
            known = self._connection.fit_to_show(", ".join(listed) or "none")
            raise BrokerError(f"The token has no account {self._id}. Its accounts are: {known}.")
        if listed[self._id].get("mt4AccountID") is not None:
            raise BrokerError(
                f"Account {self._id} is linked to MetaTrader, which needs the orders' client ids for itself. "
                "Open a practice account that is not."
            )
        self._is_known_unlinked = True

    def instruments(self) -> dict[str, Instrument]:
        with self._reading("its instruments"):
            return replies.read_instruments(self._connection.get(f"{self._path}/instruments"))

    def quotes(self, instruments: Collection[Instrument], currency: str) -> dict[str, Quote]:
        if not instruments:
            return {}
        names = ",".join(each.name for each in instruments)
        with self._reading("prices"):
            reply = self._connection.get(
                f"{self._path}/pricing", instruments=names, includeHomeConversions="true"
            )
            return replies.read_quotes(reply, currency)

    def transactions(self, after: int) -> Iterator[list[BrokerTransaction]]:
        """A page may end early, so the next one starts from the last id that came."""
        while True:
            with self._reading("transactions"):
                reply = self._connection.get(f"{self._path}/transactions/sinceid", id=str(after))
                found = {each.id: each for each in map(self._transaction, reply["transactions"])}
                last = int(reply["lastTransactionID"])
            if page := [found[number] for number in sorted(found) if number > after]:
                after = page[-1].id
                yield page
            if after >= last:
                return
            if not page:
                raise BrokerError(f"The broker has transactions up to {last}, but sent none after {after}.")

    def _transaction(self, entry: replies.Json) -> BrokerTransaction:
        read = replies.read_transaction(entry)
        return replace(read, reason=read.reason and self._connection.fit_to_show(read.reason))

    def send(self, order: BrokerOrder, instrument: Instrument) -> Receipt:
        body = {
            "type": "MARKET",
            "instrument": order.instrument,
            "units": f"{order.units:.{instrument.unit_decimals}f}",
            "timeInForce": "FOK",
            "positionFill": "DEFAULT",
            "priceBound": f"{order.price_bound:.{instrument.price_decimals}f}",
            "clientExtensions": {"id": order.client_id},
        }
        try:
            return self._receipt(self._connection.post(f"{self._path}/orders", {"order": body}))
        except NoAnswerError as error:
            return Receipt("refused" if isinstance(error, NotSentError) else "sent", str(error).rstrip("."))

    def _receipt(self, answer: BrokerReply) -> Receipt:
        body = answer.body
        with suppress(BrokerError), self._reading("the order"):
            if answer.status == 201:
                number = int(body["orderCreateTransaction"]["id"])
                if cancellation := body.get("orderCancelTransaction"):
                    return Receipt("cancelled", self._transaction(cancellation).reason, number)
                return Receipt("accepted", broker_id=number)
            if answer.status in (400, 404) and "orderRejectTransaction" in body:
                return Receipt(
                    "refused", self._connection.fit_to_show(body["orderRejectTransaction"]["rejectReason"])
                )
        is_refused = 400 <= answer.status < 500 and answer.status != 408
        return Receipt("refused" if is_refused else "sent", self._connection.describe(answer))

    def is_paused(self, moment: dt.datetime) -> bool:
        return _PAUSE[0] <= moment.astimezone(_NEW_YORK).time() < _PAUSE[1]

    def daily_financing(self, units: float, instrument: Instrument, quote: Quote) -> float | None:
        rate = instrument.long_rate if units > 0 else instrument.short_rate
        return None if rate is None else replies.financing(units, rate, 1, quote.base_value, quote.base_value)

    @contextmanager
    def _reading(self, subject: str) -> Iterator[None]:
        try:
            yield
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, OSError) as error:
            cause = self._connection.fit_to_show(f"{type(error).__name__}: {error}")
            raise BrokerError(
                f"The broker's reply about {subject} is not in the expected format ({cause})."
            ) from None
