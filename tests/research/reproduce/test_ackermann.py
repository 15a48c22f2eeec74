import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from carrysim.config.errors import SettingsError
from carrysim.feeds.market import Market
from carrysim.research.reproduce.hindsight import WholeSampleCovariance
from carrysim.strategies.registry import BUILT_IN, build_strategy
from tests.support.markets import FREE, flat_history, random_history, run_on, write_market

HISTORY = random_history(days=760, start="2007-11-01")
SPAN = {"start": "2009-01-01", "end": "2010-08-31"}
DAYS = ("--start", SPAN["start"], "--end", SPAN["end"])


def month_ends(daily):
    return daily.groupby(daily.index.to_period("M")).tail(1)


def replayed(strategy, **settings):
    return run_on(HISTORY, strategy, **{"fill_delay": 0, "costs": FREE, **SPAN, **settings})


def monthly(column, result):
    closes = month_ends(result.rows("equity", "s")[column])
    return closes / closes.shift(fill_value=1e6) - 1


@pytest.fixture(scope="module")
def main():
    return replayed({"kind": "mean_variance"})


@pytest.fixture(scope="module")
def found(reproduced, main, tmp_path_factory):
    """The assets mirror mean-variance: shares earn its total return, and the VIX falls by its excess."""
    folder = write_market(tmp_path_factory.mktemp("ackermann"), HISTORY)
    excess = monthly("equity", main) - monthly("cash", main)
    assets = {
        "S&P 500": month_ends(main.rows("equity", "s")["equity"]),
        "VIX": -100 * excess.cumsum(),
        "my spread": excess.cumsum(),
    }
    pd.DataFrame(assets).to_csv(folder / "assets.csv", index_label="date")
    options = ("--assets", folder / "assets.csv", "--level", "my spread")
    return reproduced("ackermann", "--data", folder, *DAYS, *options)


def test_each_figure_stands_beside_the_printed_one(found, main):
    total = monthly("equity", main)
    excess = total - monthly("cash", main)
    assert found.printed("3", "sharpe", "mean_variance") == 0.91
    assert found.ours("3", "sharpe", "mean_variance") == pytest.approx(excess.mean() / excess.std() * 12**0.5)
    assert found.ours("3", "gross", "mean_variance") == pytest.approx(1200 * total.mean())
    assert found.ours("3", "skewness", "mean_variance") == pytest.approx(excess.skew())


@pytest.mark.parametrize(
    ("place", "strategy", "settings"),
    [
        (("3", "sharpe", "equal"), {"kind": "equal_weight"}, {}),
        (("3", "sharpe", "long5"), {"kind": "long_short", "size": 5}, {}),
        (("4", "sharpe", "trend"), {"kind": "mean_variance", "trend": True}, {}),
        (("5", "diagonal", "sharpe"), {"kind": "mean_variance", "covariance": "diagonal"}, {}),
        (("7", "sharpe", "four"), {"kind": "mean_variance"}, {"currencies": ["JPY", "EUR", "GBP"]}),
        (("13", "JPY", "sharpe"), {"kind": "mean_variance"}, {"home": "JPY"}),
        (("15", "net_sharpe", "long1"), {"kind": "long_short", "size": 1}, {"costs": {}}),
    ],
)
def test_a_figure_is_what_a_replay_of_the_papers_settings_gives(found, place, strategy, settings):
    assert found.ours(*place) == pytest.approx(replayed(strategy, **settings).statistics["s"]["sharpe"])


def test_only_what_needs_a_missing_currency_or_asset_is_undefined(found):
    assert "The market has no prices for SGD." in found["differences"]
    undefined = {
        (key, row)
        for key, table in found["tables"].items()
        for row, cells in table["rows"].items()
        if any(cell["ours"] is None and cell["printed"] is not None for cell in cells.values())
        and key
        not in ("6", "12.t_values")  # a group may have no months, and a perfect correlation no t-value
        and row != "cost_share"  # a loss has no share
    }
    absent_assets = {("12", name) for name in ("treasury", "commodities", "balanced", "fx_volatility", "ted")}
    assert undefined == {("10", "SGD"), ("13", "SGD"), *absent_assets}


def test_the_crisis_table_takes_only_the_crisis_months_and_says_which(found, main):
    excess = (monthly("equity", main) - monthly("cash", main)).loc[:"2009-12-31"]
    assert found.ours("9", "excess", "mean_variance") == pytest.approx(1200 * excess.mean())
    assert "Ours covers only 2009-01-01 to 2009-12-31." in found["tables"]["9"]["notes"]


def test_the_groups_by_expected_sharpe_share_out_all_the_months(found):
    assert found.ours("6", "months", "< 0.8") + found.ours("6", "months", ">= 0.8") == 20


def test_weights_count_the_capital_as_dollars(found, main):
    weights = pd.DataFrame([json.loads(text) for text in main.decisions["weights"]])
    assert found.ours("10", "USD", "mean") == pytest.approx(1 + weights["USD"].mean())
    assert found.ours("10", "AUD", "deviation") == pytest.approx(weights["AUD"].std())


def test_assets_are_matched_by_name_and_levels_are_differenced(found, main):
    assert found.ours("12", "vix", "mean_variance") == pytest.approx(-1)
    assert found.ours("12", "my spread", "mean_variance") == pytest.approx(1)
    assert found.printed("12", "my spread", "mean_variance") is None
    excess = (monthly("equity", main) - monthly("cash", main)).iloc[1:]
    assert found.ours("3", "excess", "sp500") == pytest.approx(1200 * excess.mean())


def test_spot_only_costs_charge_the_spot_spread_on_the_whole_position_each_month(reproduced, tmp_path):
    # Half the equity is in AUD, at 2.5 bp: 12 x 0.5 x 2.5 bp = 0.15% a year for each trade a month.
    dates = pd.bdate_range("2008-01-01", "2015-12-31")
    prices = 0.75 + 0.0001 * (np.arange(len(dates)) % 2)
    folder = write_market(tmp_path, flat_history({"AUDUSD": prices}, {"USD": 2, "AUD": 5}, dates))
    found = reproduced("ackermann", "--data", folder, "--table", 15)
    assert found.ours("15.spot_only", "total_cost", "reopened") == pytest.approx(-0.30, abs=0.001)
    assert found.ours("15.spot_only", "total_cost", "rolled") == pytest.approx(-0.15, abs=0.003)
    assert found.ours("15", "swap_cost", "mean_variance") == pytest.approx(-0.06, abs=0.001)  # at 1 bp
    assert found.ours("15", "excess", "long5") is None
    assert "Not computed: long5: size = 5 needs 10 currencies, and the run has 2." in found["differences"]


def test_forwards_are_used_and_their_lack_is_stated(reproduced, found, tmp_path):
    assert any(line.startswith("The market has no forwards") for line in found["differences"])
    history = replace(HISTORY, forwards=HISTORY.spot.drop(columns="USDSEK") * 0.99)
    quoted = reproduced("ackermann", "--data", write_market(tmp_path, history), "--table", 3, *DAYS)
    assert [line for line in quoted["differences"] if "forwards" in line] == [
        "Interest rates stand in for want of forwards: SEK, throughout."
    ]
    expected = run_on(history, {"kind": "mean_variance"}, fill_delay=0, costs=FREE, **SPAN).statistics["s"]
    assert quoted.ours("3", "sharpe", "mean_variance") == pytest.approx(expected["sharpe"])
    assert expected["sharpe"] > found.ours("3", "sharpe", "mean_variance") + 1


def test_the_whole_sample_covariance_is_that_of_the_runs_own_days(found):
    market = Market(HISTORY, "USD")
    rows = market.between(*(pd.Timestamp(date).date() for date in SPAN.values()))
    result = replayed(WholeSampleCovariance.of(market, rows, 260))
    prices, rates = market.prices[rows.start - 1 : rows.stop, 1:], market.rates_percent[rows.start] / 1200
    covariance = np.cov(prices[1:] / prices[:-1] - 1, rowvar=False) * np.outer(1 + rates[1:], 1 + rates[1:])
    foreign = np.linalg.solve(covariance, rates[1:] - rates[0])
    expected = np.append(-foreign.sum(), foreign) / (np.abs(foreign).sum() + abs(foreign.sum()))
    first = json.loads(result.decisions["weights"][0])
    assert [first[code] for code in market.currencies] == pytest.approx(expected)
    assert found.ours("5", "whole_sample", "sharpe") == pytest.approx(result.statistics["s"]["sharpe"])


def test_the_whole_sample_covariance_is_marked_and_no_settings_can_name_it(found):
    assert "No one could have traded it" in found["tables"]["5"]["notes"][0]
    assert not any(target.endswith(f":{WholeSampleCovariance.__name__}") for target in BUILT_IN.values())
    with pytest.raises(SettingsError):
        build_strategy("s", {"kind": "mean_variance", "covariance": "whole_sample"})
