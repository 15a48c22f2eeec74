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
    gap = mirrored.mirror.gap
    # The rates are equal, so the dollar itself is one of the four quarters.
    assert gap.broker_profit == pytest.approx(-75_000 * (SPREAD_BP / 1e4 + MARKUP / 100 * 5 / 365), rel=1e-3)
    assert gap.paper_cash_interest == 0
    # The paper markup of 15.4 is for years of 360 days, which makes it 0.2 larger.
    assert [gap.gap, gap.timing, gap.spread, gap.financing, gap.rest] == pytest.approx([0] * 5, abs=0.3)

    broker.transfer(-40_000)
    mirrored.wake(4, move_prices=False)
    mirrored.assert_in_line()
    # The withdrawal is no loss. Selling two fifths of the positions costs their spread, at the broker alone.
    after, spread = mirrored.mirror.gap, 0.4 * 75_000 * SPREAD_BP / 1e4
    assert [after.broker_profit, after.spread] == pytest.approx(
        [gap.broker_profit - spread, -spread], abs=0.3
    )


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


def test_the_view_and_status_show_the_same_gap_across_a_pause(make_mirrored):
    mirrored = make_mirrored(broker_rules={"cash_interest": False})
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
    equity, cost = np.array(mirrored.sql("SELECT equity, spot_cost + swap_cost FROM equity ORDER BY date")).T
    opening = mirrored.sql("SELECT value FROM mirror_gap ORDER BY date")[1][0]
    # The positions are those that were sized on day 1, until the paper account trades on day 13.
    before_trades = equity[13] + cost[13]
    at_the_fill = opening + 100_000 / equity[1] * (before_trades - equity[2])
    profit = at_the_fill * equity[15] / before_trades - opening
    assert shown["days"][str(mirrored.days[15])]["paper_profit"] == pytest.approx(profit)


def falling_pound(make_mirrored, broker, **settings):
    """No interest and no costs. From day 2 on, the pound and the euro lose a tenth of their first price each day."""
    history = still_market()
    spot = history.spot.copy()
    for pair in ("GBPUSD", "EURUSD"):
        spot.iloc[-18:, spot.columns.get_loc(pair)] *= np.maximum(0.9 - 0.1 * np.arange(18), 0.5)
    broker.half_spread_bp = broker.markup = 0
    strategies = {
        "pound": {"kind": "fixed", "weights": {"GBP": 2, "USD": -2}},
        "yen": {"kind": "fixed", "weights": {"JPY": 1, "USD": -1}},
    }
    history = dataclasses.replace(history, spot=spot, rates=history.rates * 0)
    return make_mirrored(history=history, strategies=strategies, costs=FREE, **settings)


@pytest.mark.parametrize("change", ["paper deposit", "broker deposit", "euro account", "other strategy"])
def test_at_the_same_prices_there_is_no_timing(make_mirrored, broker, change):
    deposits = [{"date": dt.date(2015, 7, 20), "amount": 3e6}] if change == "paper deposit" else []
    mirrored = falling_pound(make_mirrored, broker, deposits=deposits)
    broker.currency = "EUR" if change == "euro account" else "USD"
    mirrored.wake(1)
    if change == "broker deposit":
        broker.transfer(300_000)
    mirrored.wake(2)
    if change == "other strategy":
        mirrored.edit_mirror(strategy="yen")
    mirrored.wake(3)
    gap = mirrored.mirror.gap
    # Pounds for twice the account lost a fifth. In euros, which fell too, those dollars are worth a quarter more.
    # After the transfer, 380,000 is sized afresh at the paper weight of 1.8 / 0.8, and the pound loses a ninth.
    losses = {"euro account": 50_000, "broker deposit": 20_000 + 380_000 * 2.25 / 9}
    assert gap.paper_profit == pytest.approx(-losses.get(change, 40_000))
    assert [gap.gap, gap.timing] == pytest.approx([0, 0], abs=0.5)


def test_a_paper_fill_in_a_pause_is_sized_without_the_paper_deposit(make_mirrored, broker):
    history = still_market()
    history.spot.loc["2015-08-06":, "GBPUSD"] *= 0.9
    mirrored = make_mirrored(
        history=dataclasses.replace(history, rates=history.rates * 0),
        strategies={"pound": {"kind": "fixed", "weights": {"GBP": 2, "USD": -2}}},
        costs=FREE,
        deposits=[{"date": dt.date(2015, 7, 20), "amount": 3e6}],
    )
    broker.half_spread_bp = 0
    mirrored.wake(1)
    mirrored.wake(16)
    assert mirrored.sql("SELECT COUNT(*) FROM fills WHERE kind = 'spot'") == [(2,)]
    assert mirrored.mirror.gap.paper_profit == pytest.approx(-20_000)


@pytest.mark.parametrize("amount", [-80_000, 300_000])
def test_after_a_transfer_at_the_broker_the_next_wake_sizes_the_positions_afresh(
    make_mirrored, broker, amount
):
    mirrored = make_mirrored()
    mirrored.wake(1)
    broker.transfer(amount)
    mirrored.wake(2)
    mirrored.assert_in_line(tolerance=1e-3)
    sent = len(broker.orders)
    mirrored.wake(3)
    assert len(broker.orders) == sent
    mirrored.assert_no_order_is_doubled_or_lost()
