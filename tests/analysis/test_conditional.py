import math

import pandas as pd
import pytest

from carrysim.analysis.attribution import profit_by_currency, profit_by_source, weights_of
from carrysim.analysis.conditional import (
    expected_and_realised,
    results_by_expected_sharpe,
    returns_by_risk_metric,
)
from carrysim.strategies.base import Strategy
from tests.support.markets import FREE, Scripted, flat_history, random_history, run_on

approx = pytest.approx
DATES = pd.bdate_range("2021-01-04", periods=7)
# AUD gains 1%, 2%, ... 6% on successive days.
PRICES = [math.prod(1 + gain / 100 for gain in range(day + 1)) for day in range(7)]
MARKET = flat_history({"AUDUSD": PRICES}, {"USD": 0, "AUD": 0}, DATES)


class Signalling(Strategy):
    """Trades every day to `sides[day]` in AUD, and records the day's number as each signal."""

    sides: tuple[int, ...] = (1,) * 7

    def decide(self, today, account):
        for name in ("risk_metric", "expected_sharpe"):
            account.signal(name, today.day_number * 0.4)
        account.signal("side", self.sides[today.day_number])
        return {"AUD": self.sides[today.day_number]}


@pytest.mark.parametrize(("delay", "gains"), [(0, [1, 2, 3, 4, 5, 6]), (1, [2, 3, 4, 5, 6]), (9, [])])
def test_a_decision_is_paired_with_the_return_after_its_fill(delay, gains):
    returns = expected_and_realised(run_on(MARKET, Signalling(), costs=FREE, fill_delay=delay), "s")[
        "realised"
    ]
    assert (100 * returns).tolist() == approx(gains)
    assert list(returns.index) == list(DATES[: len(gains)])


def test_results_are_grouped_by_the_sharpe_ratio_that_was_expected():
    # Expected 0, 0.4, 0.8, 1.2 and 1.6; then earned 2% to 6%, the 5% over a weekend.
    groups = results_by_expected_sharpe(run_on(MARKET, Signalling(), costs=FREE), "s")
    assert {label: (group["months"], group["excess"] / 365.25) for label, group in groups.items()} == {
        "< 0.8": (2, approx(2.5)),
        ">= 0.8": (3, approx(15 / 5)),
        ">= 1": (2, approx(11 / 4)),
    }


def test_returns_by_risk_metric_are_those_of_the_account_or_of_the_long_basket():
    result = run_on(MARKET, Signalling(sides=(1, 1, 0, -1, -1, 1, 1)), costs=FREE)

    def daily_means(**options):
        bands = returns_by_risk_metric(result, "s", [0.8], **options)
        return [(band["days"], band["mean"] / 252) for band in bands.values()]

    assert daily_means() == [(2, approx(2.5)), (3, approx((0 - 5 - 6) / 3))]
    assert daily_means(long_basket=True) == [(2, approx(2.5)), (2, approx(5.5))]


def test_a_strategy_without_signals_has_empty_tables():
    result = run_on(MARKET, Scripted(script={}))
    assert expected_and_realised(result, "s").empty
    assert {band["days"] for band in returns_by_risk_metric(result, "s").values()} == {0}
    assert profit_by_currency(result.positions, result.fills, "USD").empty


def test_the_parts_of_the_profit_add_up_to_the_change_of_equity():
    result = run_on(random_history(days=200, holes=True), {"kind": "long_short"}, costs={"markup": 0.5})
    days = result.rows("equity", "s")
    sources = profit_by_source(days).sum()
    assert sources.sum() == approx(days["equity"].iloc[-1] - 1_000_000)
    by_currency = profit_by_currency(result.positions, result.fills, "USD").sum()
    assert by_currency.drop("total").to_dict() == approx(
        sources.drop(["cash_interest", "written_off"]).to_dict()
    )


def test_held_weights_are_those_ordered_and_then_drift():
    result = run_on(MARKET, Scripted(script={0: {"AUD": 0.5}}), costs=FREE)
    weights = weights_of(result.rows("positions", "s"), result.curves["s"], "USD")
    assert weights["AUD"].tolist()[:3] == approx([0, 0.5, 0.51 / 1.01])
    assert weights["USD"].tolist() == approx((-weights["AUD"]).tolist())
