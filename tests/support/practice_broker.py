"""OANDA's v20 API on loopback, with books and arithmetic of its own, and every way in which it may turn hostile."""

import copy
import datetime as dt
import json
import threading

from tests.support.loopback import Loopback, Response

ACCOUNT, TOKEN = "101-001-7654321-001", "0123abcd-made-up-4567ef"
WORTH = {"USD": 1.0, "EUR": 1.2, "JPY": 1 / 110, "GBP": 1.5, "CHF": 1.0, "AUD": 0.75, "NOK": 1 / 7.5}
PAIRS = ("EUR_USD", "USD_JPY", "GBP_USD", "USD_CHF", "AUD_USD", "USD_NOK", "EUR_JPY", "EUR_GBP")

READ_FAULTS = ("401", "429", "503", "drop", "garble", "short", "close_out")
ORDER_FAULTS = (
    *READ_FAULTS,
    *(
        "fill_then_drop",
        "fill_then_503",
        "fill_then_garble",
        "fill_late",
        "accept_then_fill",
        "cancel",
        "reject",
    ),
)


class PracticeBroker:
    """`worth` is each currency in dollars, and `rates` its interest in percent. A repeated client id trades again.

    `fault(request)` may name a fault for each request. `orders` has every order that arrived, filled or not.
    """

    def __init__(self, currency="USD", balance=100_000.0, pairs=PAIRS):
        self.currency, self.balance, self.pairs = currency, balance, list(pairs)
        self.worth, self.rates = dict(WORTH), dict.fromkeys(WORTH, 2.0)
        self.half_spread_bp, self.markup, self.conversion_fee, self.margin_rate = 1.0, 1.0, 0.0, 0.02
        self.closed, self.no_rates, self.margin_rates, self.max_order_units = set(), set(), {}, 100_000_000
        self.is_hedging = self.is_linked = self.unix_times = False
        self.page_size, self.late_requests = 1000, 2
        self.time = dt.datetime(2015, 1, 1, tzinfo=dt.UTC)
        self.positions, self.prices_paid, self.transactions, self.orders, self._late = {}, {}, [], [], []
        self.fault = lambda request: None
        self._lock = threading.RLock()
        self._add("CREATE")
        self._server = Loopback(self._answer)
        self.url, self.requests = self._server.url, self._server.requests

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.close()

    def settings(self, strategy, **changes):
        return {
            "broker": "oanda",
            "account": ACCOUNT,
            "strategy": strategy,
            "url": self.url,
            "retries": 0,
        } | changes

    def fail(self, fault, path="orders", skip=0):
        """Once, on the request for `path` that follows `skip` others."""
        turns = iter([*[None] * skip, fault])
        self.fault = lambda request: next(turns, None) if request.path.endswith(path) else None

    # The books

    def mid(self, pair):
        return self.worth[pair[:3]] / self.worth[pair[4:]]

    def in_home(self, code):
        return self.worth[code] / self.worth[self.currency]

    def bid_and_ask(self, pair):
        return tuple(self.mid(pair) * (1 + side * self.half_spread_bp / 1e4) for side in (-1, 1))

    def financing_rates(self, pair):
        gap = self.rates[pair[:3]] - self.rates[pair[4:]]
        return (gap - self.markup) / 100, (-gap - self.markup) / 100

    def value(self, at_mid=True):
        def price(pair, units):
            return self.mid(pair) if at_mid else self.bid_and_ask(pair)[units < 0]

        return self.balance + sum(
            units * (price(pair, units) - self.prices_paid[pair]) * self.in_home(pair[4:])
            for pair, units in self.positions.items()
        )

    def exposures(self):
        """Each currency's part in the positions, as a share of the account's value."""
        shares = dict.fromkeys(self.worth, 0.0)
        for pair, units in self.positions.items():
            share = units * self.in_home(pair[:3]) / self.value()
            shares[pair[:3]] += share
            shares[pair[4:]] -= share
        return shares

    def of_type(self, kind):
        return [each for each in self.transactions if each["type"] == kind]

    def trade(self, pair, units, reason="MARKET_ORDER"):
        """An order from elsewhere."""
        with self._lock:
            self._fill(self._add("MARKET_ORDER", instrument=pair, units=str(units)), reason)

    def close_out(self):
        for pair, units in list(self.positions.items()):
            self.trade(pair, -units, "MARKET_ORDER_MARGIN_CLOSEOUT")

    def transfer(self, amount):
        self.balance += amount
        self._add("TRANSFER_FUNDS", amount=str(amount), accountBalance=f"{self.balance:.4f}")

    def finance(self, days):
        parts = {
            pair: self._converted(abs(units) * self.financing_rates(pair)[units < 0] * days / 365, pair[:3])
            for pair, units in self.positions.items()
        }
        self.balance += sum(parts.values())
        self._add(
            "DAILY_FINANCING",
            financing=f"{sum(parts.values()):.4f}",
            accountBalance=f"{self.balance:.4f}",
            positionFinancings=[
                {"instrument": pair, "financing": f"{part:.4f}"} for pair, part in parts.items()
            ],
        )

    def deliver_late_orders(self):
        with self._lock:
            while self._late:
                self._late.pop(0)[1]()

    def _factors(self, code):
        fee = 0 if code == self.currency else self.conversion_fee
        return self.in_home(code) * (1 - fee), self.in_home(code) * (1 + fee)

    def _converted(self, amount, code):
        return round(amount * self._factors(code)[amount < 0], 4)

    def _add(self, kind, **fields):
        time = (
            f"{self.time.timestamp():.9f}" if self.unix_times else f"{self.time:%Y-%m-%dT%H:%M:%S}.000000000Z"
        )
        self.transactions.append(
            {"id": str(len(self.transactions) + 1), "time": time, "type": kind, **fields}
        )
        return self.transactions[-1]

    def _follow(self, order, kind, **fields):
        client = {"clientOrderID": order["clientExtensions"]["id"]} if "clientExtensions" in order else {}
        return self._add(kind, orderID=order["id"], **client, **fields)

    def _fill(self, order, reason="MARKET_ORDER"):
        pair, units = order["instrument"], int(order["units"])
        bid, ask = self.bid_and_ask(pair)
        price, held, paid = (
            ask if units > 0 else bid,
            self.positions.get(pair, 0),
            self.prices_paid.get(pair, 0),
        )
        closed = 0 if held * units >= 0 else held if abs(units) >= abs(held) else -units
        quote_profit, kept, opened = closed * (price - paid), held - closed, units + closed
        profit, (gain, loss) = self._converted(quote_profit, pair[4:]), self._factors(pair[4:])
        self.balance += profit
        self.positions.pop(pair, None)
        if kept + opened:
            self.positions[pair] = kept + opened
            self.prices_paid[pair] = (kept * paid + opened * price) / (kept + opened)
        return self._follow(
            order,
            "ORDER_FILL",
            reason=reason,
            instrument=pair,
            units=str(units),
            fullVWAP=repr(price),
            pl=f"{profit:.4f}",
            quotePL=repr(quote_profit),
            financing="0.0000",
            commission="0.0000",
            accountBalance=f"{self.balance:.4f}",
            gainQuoteHomeConversionFactor=repr(gain),
            lossQuoteHomeConversionFactor=repr(loss),
            halfSpreadCost=f"{abs(units) * (ask - bid) / 2 * self.in_home(pair[4:]):.4f}",
            fullPrice=self._book(pair),
        )

    def _execute(self, order, reason=None):
        pair, units, bound = order["instrument"], int(order["units"]), float(order["priceBound"])
        bid, ask = self.bid_and_ask(pair)
        after = self.positions | {pair: self.positions.get(pair, 0) + units}
        if pair in self.closed:
            reason = "MARKET_HALTED"
        elif ask > bound if units > 0 else bid < bound:
            reason = "BOUNDS_VIOLATION"
        elif self._margin(after) > max(self.value(at_mid=False), self._margin(self.positions)):
            reason = "INSUFFICIENT_MARGIN"
        if reason:
            return {"orderCancelTransaction": self._follow(order, "ORDER_CANCEL", reason=reason)}
        return {"orderFillTransaction": self._fill(order)}

    def _margin(self, positions):
        return sum(
            abs(units) * self.in_home(pair[:3]) * self.margin_rates.get(pair, self.margin_rate)
            for pair, units in positions.items()
        )

    # The API

    def _answer(self, request):
        fault = self.fault(request)
        with self._lock:
            self._late = [(left - 1, act) for left, act in self._late]
            while self._late and self._late[0][0] <= 0:
                self._late.pop(0)[1]()
            if request.headers.get("Authorization") != f"Bearer {TOKEN}":
                fault = "401"
            if request.body:
                self.orders.append(json.loads(request.body)["order"])
            if isinstance(fault, Response):
                return fault
            if fault in ("401", "429", "503"):
                return self._json(
                    {"errorMessage": f"No, {request.headers.get('Authorization')}."}, int(fault)
                )
            if fault == "drop":
                return Response(delivery="drop")
            if fault == "close_out":
                self.close_out()
            reply = self._order(self.orders[-1], fault) if request.body else self._read(request)
        return {
            **dict.fromkeys(("fill_then_drop", "fill_late"), Response(delivery="drop")),
            **dict.fromkeys(("garble", "fill_then_garble"), Response(reply.body[:40], reply.status)),
            "fill_then_hang": Response(delivery="hang"),
            "fill_then_503": Response("<html>Bad gateway</html>", 503),
            "short": Response(reply.body, reply.status, delivery="short"),
        }.get(fault, reply)

    def _json(self, body, status=200):
        return Response(json.dumps(body | {"lastTransactionID": str(len(self.transactions))}), status)

    def _order(self, order, fault):
        fields = {key: value for key, value in copy.deepcopy(order).items() if key != "type"}
        pair = order["instrument"]
        assert (order["type"], order["timeInForce"]) == ("MARKET", "FOK")
        reason = (
            "UNITS_LIMIT_EXCEEDED"
            if fault == "reject" or abs(int(order["units"])) > self.max_order_units
            else None
        )
        if len(order["priceBound"].partition(".")[2]) > self._decimals(pair):
            reason = "PRICE_BOUND_PRECISION_EXCEEDED"
        if reason:
            rejection = self._add("MARKET_ORDER_REJECT", rejectReason=reason, **fields)
            return self._json(
                {"orderRejectTransaction": rejection, "errorCode": reason, "errorMessage": "No."}, 400
            )
        if fault == "fill_late":
            self._late.append(
                (self.late_requests, lambda: self._execute(self._add("MARKET_ORDER", **fields)))
            )
            return Response()
        created = self._add("MARKET_ORDER", **fields)
        if fault == "accept_then_fill":
            self._late.append((self.late_requests, lambda: self._execute(created)))
            return self._json({"orderCreateTransaction": created}, 201)
        outcome = self._execute(created, "INSUFFICIENT_LIQUIDITY" if fault == "cancel" else None)
        return self._json({"orderCreateTransaction": created, **outcome}, 201)

    def _read(self, request):
        if request.path == "accounts":
            return self._json(
                {"accounts": [{"id": ACCOUNT} | ({"mt4AccountID": 7} if self.is_linked else {})]}
            )
        _, account, call = request.path.split("/", 2)
        if account != ACCOUNT:
            return self._json({"errorMessage": "The provided request was forbidden."}, 403)
        return self._json(getattr(self, f"_get_{call.rpartition('/')[2].lower()}")(request.query))

    def _get_summary(self, query):
        figures = {
            "balance": self.balance,
            "NAV": self.value(at_mid=False),
            "marginCloseoutNAV": self.value(),
        }
        account = {
            "currency": self.currency,
            "hedgingEnabled": self.is_hedging,
            "marginRate": str(self.margin_rate),
        }
        return {"account": account | {name: f"{figure:.4f}" for name, figure in figures.items()}}

    def _get_openpositions(self, query):
        return {
            "positions": [
                {
                    "instrument": pair,
                    "long": {"units": str(max(units, 0))},
                    "short": {"units": str(min(units, 0))},
                }
                for pair, units in self.positions.items()
            ]
        }

    def _get_instruments(self, query):
        def instrument(pair):
            long, short = ("0", "0") if pair in self.no_rates else map(repr, self.financing_rates(pair))
            return {
                "name": pair,
                "displayPrecision": self._decimals(pair),
                "tradeUnitsPrecision": 0,
                "minimumTradeSize": "1",
                "maximumOrderUnits": str(self.max_order_units),
                "marginRate": str(self.margin_rates.get(pair, self.margin_rate)),
                "financing": {"longRate": long, "shortRate": short},
            }

        return {"instruments": [*map(instrument, self.pairs)]}

    def _get_pricing(self, query):
        return {
            "prices": [
                {"instrument": pair, "tradeable": pair not in self.closed, **self._book(pair)}
                for pair in query["instruments"].split(",")
            ],
            "homeConversions": [
                {"currency": code, "positionValue": repr(self.in_home(code))} for code in self.worth
            ],
        }

    def _get_sinceid(self, query):
        return {"transactions": self.transactions[int(query["id"]) :][: self.page_size]}

    def _book(self, pair):
        bid, ask = self.bid_and_ask(pair)
        return {"bids": [{"price": repr(bid)}], "asks": [{"price": repr(ask)}]}

    def _decimals(self, pair):
        return 3 if pair.endswith("JPY") else 5
