"""A paper account that is mirrored to the broker on loopback."""

import datetime as dt

from carrysim.config.loading import load_settings, with_options
from carrysim.paper.status import read_status
from carrysim.paper.trader import Trader
from carrysim.storage.ledger import Ledger
from tests.support.markets import random_history
from tests.support.paper import Account, evening_of

CARRY = {"carry": {"kind": "long_short", "size": 2}}


class Mirrored(Account):
    """Its days run from 16 July 2015. It decides on day 0, and on day 12, 3 August, and fills a day later."""

    def __init__(
        self, folder, ledger, broker, days=20, history=None, mirror=None, broker_rules=None, **settings
    ):
        self.broker, self.said = broker, []
        settings = {"strategies": CARRY, "broker": broker_rules or None, **settings}
        paper = {"mirror": broker.settings(next(iter(settings["strategies"])), **(mirror or {}))}
        super().__init__(
            folder, ledger, days, history or random_history(days=140 + days, pairs=4), paper=paper, **settings
        )

    def edit_mirror(self, **changes):
        self.edit(paper={"mirror": self.settings["paper"]["mirror"] | changes})

    def set_prices(self, day):
        """The broker's middle prices and rates become the paper market's."""
        date = str(self.days[day])
        for pair, price in self.history.spot.ffill().loc[date].items():
            self.broker.worth |= {pair[:3]: price} if pair.endswith("USD") else {pair[3:]: 1 / price}
        self.broker.rates |= self.history.rates.loc[:date].ffill().iloc[-1].to_dict()
        self.broker.time = evening_of(self.days[day]).astimezone(dt.UTC)

    def wake(self, day, minutes=0, move_prices=True, **options):
        """`minutes` after the evening of day number `day`."""
        if move_prices:
            self.set_prices(day)
        settings = with_options(load_settings(self.file), self.market)
        trader = Trader(lambda: settings, self.ledger, self.said.append, **options)
        return trader.wake(evening_of(self.days[day]) + dt.timedelta(minutes=minutes))

    @property
    def mirror(self):
        with Ledger(self.ledger) as ledger:
            return read_status(
                ledger, self.settings["paper"].get("name", "paper"), evening_of(self.days[-1])
            )[0].mirror

    def weights(self):
        """The mirrored strategy's foreign weights, by the ledger's own view."""
        strategy = self.settings["paper"]["mirror"]["strategy"]
        rows = self.sql(f"SELECT currency, weight FROM current_positions WHERE strategy = '{strategy}'")
        return {code: weight for code, weight in rows if code != self.settings.get("home", "USD")}

    def assert_in_line(self, tolerance=3e-4):
        """Units are whole, and the spread lowers the value after the orders are sized."""
        weights, home = self.weights(), self.settings.get("home", "USD")
        for code, share in self.broker.exposures().items():
            assert code == home or abs(share - weights.get(code, 0)) <= tolerance, (code, share, weights)
        assert self.mirror.problem is None
        assert self.mirror.positions == self.broker.positions

    def assert_no_order_is_doubled_or_lost(self):
        """Each order arrived at most once, having been written first, and each fill is in the ledger once."""
        arrived = [order["clientExtensions"]["id"] for order in self.broker.orders]
        written = dict(self.sql("SELECT client_id, state FROM mirror_orders"))
        assert len(arrived) == len(set(arrived))
        assert set(arrived) <= set(written)
        fills = self.broker.of_type("ORDER_FILL")
        assert {key for key, state in written.items() if state == "filled"} == {
            fill["clientOrderID"] for fill in fills if "clientOrderID" in fill
        }
        assert not {"sent", "accepted"} & set(written.values())
        stored = self.sql(
            "SELECT id, instrument, units FROM mirror_transactions WHERE kind = 'fill' ORDER BY id"
        )
        assert [*map(tuple, stored)] == [
            (int(fill["id"]), fill["instrument"], int(fill["units"])) for fill in fills
        ]
        # A doubled order would overshoot its target. A close-out may come while an order is on its way.
        targets, held, before_close_out = (
            dict(self.sql("SELECT client_id, target FROM mirror_orders")),
            {},
            {},
        )
        for fill in fills:
            pair, units = fill["instrument"], int(fill["units"])
            if "clientOrderID" in fill:
                assert targets[fill["clientOrderID"]] - units in (
                    held.get(pair, 0),
                    before_close_out.pop(pair, None),
                )
            else:
                before_close_out[pair] = held.get(pair, 0)
            held[pair] = held.get(pair, 0) + units
