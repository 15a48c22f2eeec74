"""The gap's parts give back what the broker on loopback is known to charge."""

import dataclasses
import datetime as dt

import numpy as np
import pandas as pd
import pytest

from carrysim.config.currencies import day_basis
from carrysim.feeds.history import History
from tests.support.commands import succeeds
from tests.support.markets import FREE, random_history
from tests.support.mirroring import Mirrored

SPREAD_BP, MARKUP = 3.0, 1.5


def mirror_each_day(mirrored, days):
    """Returns the value traded, the value held times its years, and the carry on open profit.

    OANDA finances a pair's first currency. In USD_JPY that is the dollars, whatever the yen have come to be worth.
    """
    broker, traded, held_years, on_open_profit = mirrored.broker, 0.0, 0.0, 0.0
    for day in days:
        mirrored.set_prices(day)
        if day != days[0]:
            nights = (mirrored.days[day] - mirrored.days[day - 1]).days
            # Yesterday's rates, restated for a year of 365 days, so that only the markup differs.
            rates = mirrored.history.rates.loc[: str(mirrored.days[day - 1])].ffill().iloc[-1]
            broker.rates |= {code: rate * 365 / day_basis(code) for code, rate in rates.items()}
            broker.finance(nights)
            for pair, units in broker.positions.items():
                held_years += abs(units) * broker.in_home(pair[:3]) * nights / 365
                if pair.startswith("USD"):
                    profit = units * (1 - broker.prices_paid[pair] / broker.mid(pair))
                    on_open_profit += (
                        profit * (broker.rates["USD"] - broker.rates[pair[4:]]) / 100 * nights / 365
                    )
        sent = len(broker.orders)
        mirrored.wake(day, move_prices=False)
        for order in broker.orders[sent:]:
            traded += abs(int(order["units"])) * broker.in_home(order["instrument"][:3])
    return traded, held_years, on_open_profit


def assert_terms_come_back(mirrored):
    broker = mirrored.broker
    broker.half_spread_bp, broker.markup = SPREAD_BP, MARKUP
    traded, held_years, on_open_profit = mirror_each_day(mirrored, range(len(mirrored.days)))
    mirror = mirrored.mirror
    gap = mirror.gap
    assert -1e4 * gap.spread / traded == pytest.approx(SPREAD_BP, rel=1e-6)
    assert -100 * (gap.financing - on_open_profit) / held_years == pytest.approx(MARKUP, rel=0.01)
    assert gap.rest == pytest.approx(-gap.paper_cash_interest, abs=0.01)
    # The prices are the same, so only the sizes differ, by the open profit of a few percent in some pairs.
    assert abs(gap.timing) < 0.01 * sum(abs(day.paper_profit) for day in mirror.days.values())
    assert gap.broker_profit == pytest.approx(broker.value() - 100_000, abs=0.01)


def test_a_made_up_month_gives_back_the_spread_and_the_markup(make_mirrored):
    assert_terms_come_back(make_mirrored(costs=FREE))


def test_october_2008_gives_back_the_spread_and_the_markup(make_mirrored, shared):
    def read(name, columns):
        frame = pd.read_csv(shared / "market" / name, index_col=0, parse_dates=True)
        return frame.loc["2008-08":"2008-10-31", columns].dropna()

    spot = read("spot.csv", ["EURUSD", "USDJPY", "GBPUSD", "USDCHF", "AUDUSD", "USDNOK"])
    history = History(spot, read("rates.csv", ["USD", "EUR", "JPY", "GBP", "CHF", "AUD", "NOK"]))
    mirrored = make_mirrored(history=history, days=len(spot.loc["2008-09-29":]), costs=FREE)
    assert mirrored.days[0] == dt.date(2008, 9, 29)
    assert_terms_come_back(mirrored)


def still_market():
    history = random_history(days=160, pairs=4)
    return dataclasses.replace(
        history, spot=history.spot * 0 + history.spot.iloc[0], rates=history.rates * 0 + 2
    )


def test_a_simulation_with_the_brokers_terms_has_no_gap_whatever_is_deposited(
    tmp_path, ledger_address, broker
):
    broker.half_spread_bp, broker.markup = SPREAD_BP, MARKUP
    costs = {"spot_bp": SPREAD_BP, "swap_bp": 0, "markup": MARKUP}
    deposits = [{"date": dt.date(2015, 7, 17), "amount": 2e6}]  # on the day of the fill
    mirrored = Mirrored(
        tmp_path,
        ledger_address,
        broker,
        history=still_market(),
        costs=costs,
        deposits=deposits,
        broker_rules={"cash_interest": False},
    )
    mirror_each_day(mirrored, range(5))
    broker.transfer(-40_000)
    mirrored.wake(4, move_prices=False)
    gap = mirrored.mirror.gap
    # The rates are equal, so the dollar itself is one of the four quarters.
    assert gap.broker_profit == pytest.approx(-75_000 * (SPREAD_BP / 1e4 + MARKUP / 100 * 5 / 365), rel=1e-3)
    assert gap.paper_cash_interest == 0
    # The paper markup of 15.4 is for years of 360 days, which makes it 0.2 larger.
    assert [gap.gap, gap.timing, gap.spread, gap.financing, gap.rest] == pytest.approx([0] * 5, abs=0.3)


def test_another_price_is_timing_and_a_conversion_fee_is_the_rest(make_mirrored, broker):
    strategies = {"yen": {"kind": "fixed", "weights": {"JPY": 1, "USD": -1}}}
    history = still_market()
    mirrored = make_mirrored(
        history=dataclasses.replace(history, rates=history.rates * 0), strategies=strategies, costs=FREE
    )
    broker.half_spread_bp, broker.conversion_fee = 0, 0.01
    mirrored.set_prices(1)
    broker.worth["JPY"] /= 1.02
    mirrored.wake(1, move_prices=False)
    mirrored.set_prices(2)
    broker.close_out()
    mirrored.wake(2)
    gap = mirrored.mirror.gap
    # Yen for 100,000 dollars, bought 2% below the paper price. The broker keeps 1% of that gain.
    assert [gap.timing, gap.spread, gap.financing, gap.rest] == pytest.approx([2_000, 0, 0, -20], abs=0.01)


def test_the_view_and_status_show_the_same_gap_across_a_pause(mirrored, broker):
    for day in (1, 1, 2, 15):
        mirrored.wake(day)
    parts = mirrored.sql("SELECT gap, timing, spread, financing, rest FROM mirror_gap ORDER BY date")
    assert len(parts) == 3
    shown = succeeds(*mirrored.status(15, "--json")).json["accounts"]["paper"]["mirror"]
    totals = np.sum(parts, axis=0)
    assert [shown["gap"][name] for name in ("gap", "timing", "spread", "financing", "rest")] == pytest.approx(
        totals
    )
    assert f"{totals[1]:+,.2f}" in succeeds(*mirrored.status(15)).out
    equity = dict(mirrored.sql("SELECT date, equity FROM equity"))
    growth = equity[str(mirrored.days[15])] / equity[str(mirrored.days[2])] - 1
    opening = mirrored.sql("SELECT value FROM mirror_gap ORDER BY date")[1][0]
    assert shown["days"][str(mirrored.days[15])]["paper_profit"] == pytest.approx(opening * growth)
