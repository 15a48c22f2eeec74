import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from carrysim import SettingsError
from carrysim.feeds.history import History
from tests.support.markets import FREE, random_history, run_on, table

DATES = pd.bdate_range(end="2024-01-31", periods=140)
FIRST = 127  # the run is 13 days of one month


def trade(prices=(), stress=(), risk=None, **options):
    """AUD against USD alone, with next to no interest. Both series stay at their last value."""
    aud = pd.Series([1.0] * FIRST + list(prices)).reindex(range(140)).ffill()
    vix = pd.Series(list(np.resize([1.0, -1.0], FIRST)) + list(stress)).reindex(range(140), fill_value=0.0)
    history = History(
        table({"AUDUSD": aud.to_numpy()}, DATES),
        table({"USD": 0, "AUD": 1e-9}, DATES),
        table({"vix": vix.to_numpy(), **(risk or {})}, DATES),
        table({"AUDUSD": 10}, DATES),
    )
    return run_on(
        history, {"kind": "irdav", "size": 1, **options}, start=DATES[FIRST], fill_delay=0, costs=FREE
    )


def sides(result, days=8):
    return result.signals.query("name == 'side'")["value"].tolist()[:days]


def announced(result):
    events = result.events.query("kind not in ('order', 'roll')")
    return [
        (DATES.get_loc(date) - FIRST, kind) for date, kind in zip(events["date"], events["kind"], strict=True)
    ]


def test_stress_flips_the_basket_short_and_calm_flips_it_back():
    result = trade(stress=[0, 5, 5, 0])
    assert sides(result, 5) == [1, -1, -1, 1, 1]
    assert announced(result) == [(1, "flip"), (3, "flip")]
    assert [json.loads(weights)["AUD"] for weights in result.decisions["weights"]] == [1, -1, 1]


def test_a_metric_exactly_at_the_threshold_is_short():
    metric = trade(stress=[3]).signals["value"].iloc[0]
    assert sides(trade(stress=[3], threshold=metric), 1) == [-1]
    assert sides(trade(stress=[3], threshold=np.nextafter(metric, 9)), 1) == [1]


def test_a_fall_from_the_peak_stops_out_for_the_wait_and_then_re_enters():
    result = trade(prices=[1, 1.05, 1.03, 1.02, 0.9], stop_loss_wait=3)  # 1.02 / 1.05 is down 2.9%
    assert sides(result) == [1, 1, 1, 0, 0, 0, 1, 1]
    assert announced(result) == [(3, "stop_loss"), (6, "re_entry")]
    assert result.curves["s"].iloc[-1] == pytest.approx(1_020_000)


def test_a_rise_from_the_trough_takes_profit_and_the_trough_restarts_on_re_entry():
    result = trade(prices=[1, 0.98, 1.05, 1.06, 1.06, 1.10])  # 1.06 / 0.98 is up 8.2%
    assert sides(result) == [1, 1, 1, 0, 1, 1, 1, 1]
    assert announced(result) == [(3, "take_profit"), (4, "re_entry")]


def test_a_flip_does_not_restart_the_peak():
    result = trade(prices=[1, 0.985, 1.0], stress=[0, 5, 5])  # 1.5% lost long, then 1.5% lost short
    assert announced(result)[:2] == [(1, "flip"), (2, "stop_loss")]


def test_the_passive_basket_ignores_stress_and_stops():
    result = trade(prices=[1, 0.9, 1.2], stress=[5, 5], managed=False)
    assert (len(result.decisions), announced(result)) == (1, [])


def test_the_metric_is_the_weighted_mean_of_the_scores_that_exist():
    rng = np.random.default_rng(0)
    risk = {"a": rng.normal(size=140), "b": rng.normal(size=140), "young": [None] * 100 + list(range(40))}
    window = pd.DataFrame(risk).iloc[FIRST - 125 : FIRST + 1]
    z = (window.iloc[-1] - window.mean()) / window.std()
    metric = trade(stress=[9], risk=risk, risk_weights={"a": 1, "b": 3, "young": 6}).signals["value"].iloc[0]
    assert metric == pytest.approx((z["a"] + 3 * z["b"]) / 4)


def test_with_no_score_the_basket_is_long_and_the_indicator_is_named():
    result = trade(stress=[9], risk={"empty": None}, risk_weights={"empty": 1})
    assert (sides(result, 2), announced(result)) == ([1, 1], [(0, "warning")] * 2)
    assert "The indicator empty has no z-score" in result.events["message"].sum()


def last_decision(history, **options):
    row = run_on(
        history, {"kind": "irdav", "managed": False, **options}, start=history.spot.index[-1]
    ).decisions.iloc[0]
    return json.loads(row["weights"]), json.loads(row["reasons"])["ranks"]


def test_pairs_rank_by_rate_gap_over_six_months_of_volatility():
    history = random_history(days=200)
    cross = np.log(history.spot["AUDUSD"] * history.spot["USDJPY"]).diff().tail(126)
    gap = history.rates["AUD"].iloc[-1] - history.rates["JPY"].iloc[-1]
    ranks = {entry["pair"]: entry["irdav"] for entry in last_decision(history)[1]}
    assert len(ranks) == 18
    assert list(ranks.values()) == sorted(ranks.values(), reverse=True)
    assert ranks["AUDJPY"] == pytest.approx(gap / (100 * cross.std() * np.sqrt(252)))


def test_implied_volatility_is_used_either_way_round_and_ties_go_by_name():
    history = random_history(days=5)
    first = history.spot.index[:1]
    history = replace(
        history,
        rates=table({"USD": 2, "JPY": 0, "AUD": 4, "CHF": 0, "EUR": 3}, first),
        implied_vol=table({"JPYAUD": 10, "USDCHF": 8, "USDJPY": 8, "EURUSD": 5}, first),
    )
    weights, ranks = last_decision(history, size=2)
    assert [entry["pair"] for entry in ranks] == ["AUDJPY", "USDCHF", "USDJPY", "EURUSD"]
    assert weights == {"AUD": 0.5, "JPY": -0.5, "USD": 0.5, "CHF": -0.5}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"risk_weights": {"vixx": 1}}, "'vixx', which the market lacks. Did you mean 'vix'"),
        ({"risk_weights": {"vix": 0}}, "needs a weight above 0"),
        ({"pairs": ["AUD/JPY"]}, "pairs lists AUDJPY"),
        ({"pairs": ["AUDUSD", "usd/aud"]}, "USDAUD is listed twice"),
        ({"stop_loss": 0.025}, "stop_loss = 0.025: it is a negative fraction.* write -0.025"),
        ({"treshold": 1}, "unknown key 'strategies.s.treshold'. Did you mean 'threshold'"),
    ],
)
def test_wrong_settings_are_named(options, message):
    with pytest.raises(SettingsError, match=message):
        trade(**options)
