import json
import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import carrysim
from carrysim import SettingsError
from carrysim.config.loading import load_settings
from carrysim.simulator.account import Account
from carrysim.simulator.replay import plan_replay
from carrysim.simulator.runner import StrategyRunner
from carrysim.strategies.registry import BUILT_IN, build_strategy
from carrysim.strategies.swarm.forecasts import Forecaster
from tests.support.markets import random_history, run_on, table, write_market

RATES = {"USD": 2.0, "EUR": 4.0, "JPY": 1.0, "GBP": 7.0, "CHF": 0.5}
WALKS = random_history(days=200, pairs=4)
DAYS = WALKS.spot.index
OTHERS = ["USD", "EUR", "GBP", "CHF"]
MEAN = np.array([1, 3, 6, -0.5]) / 100 * 20 / 252
KINDS = [kind for kind in BUILT_IN if kind.startswith("swarm")]


def with_rates(**changes):
    return replace(WALKS, rates=table(RATES | changes, DAYS[:1]))


HISTORY = with_rates()


def in_yen():
    spot = WALKS.spot
    dollars = pd.concat([spot["EURUSD"] * 0 + 1, spot["EURUSD"], spot["GBPUSD"], 1 / spot["USDCHF"]], axis=1)
    return dollars.set_axis(OTHERS, axis=1).mul(spot["USDJPY"], axis=0)


def decisions(history=HISTORY, start=DAYS[-1], kind="swarm", **options):
    rows = run_on(history, {"kind": kind, **options}, start=start).decisions
    return [(json.loads(row.weights), json.loads(row.reasons)) for row in rows.itertuples()]


def bought(weights):
    return np.array([weights.get(code, 0.0) for code in OTHERS])


@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.parametrize(("lower", "upper"), [(0, 0.7), (0.1, 0.4), (-0.5, 2)])
def test_it_borrows_yen_for_the_portfolio_that_slsqp_finds_on_yen_returns(polish, lower, upper):
    covariance = 20 * in_yen().pct_change().tail(120).cov().to_numpy()
    best = minimize(
        lambda weights: -weights @ MEAN / np.sqrt(weights @ covariance @ weights),
        np.full(4, 0.25),
        bounds=[(lower, upper)] * 4,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        tol=1e-15,
    )
    [(weights, reasons)] = decisions(polish=polish, min_weight=lower, max_weight=upper)
    assert weights["JPY"] == -1
    assert bought(weights) == pytest.approx(best.x, abs=1e-4)
    assert reasons["ratio"] == pytest.approx(-best.fun, rel=1e-7)
    assert reasons["gap"] < 1e-7


def test_it_decides_every_so_many_trading_days_from_the_start():
    result = run_on(HISTORY, {"kind": "swarm", "every": 7}, start=DAYS[-20])
    assert list(result.rows("decisions", "s").index) == [DAYS[-20], DAYS[-13], DAYS[-6]]


def test_it_waits_in_cash_for_its_window_and_takes_up_a_late_currency():
    spot = HISTORY.spot.assign(GBPUSD=HISTORY.spot["GBPUSD"].iloc[30:])
    made = decisions(replace(HISTORY, spot=spot), DAYS[100])  # on days 100, 120, 140, 160 and 180
    assert "120 returns" in made[0][1]["cash"]
    assert [bool(weights) for weights, _ in made] == [False, True, True, True, True]
    assert ["GBP" in weights for weights, _ in made] == [False, False, False, True, True]


def test_it_waits_in_cash_while_too_few_currencies_can_meet_the_cap():
    [(weights, reasons)] = decisions(with_rates(EUR=np.nan, GBP=np.nan, CHF=np.nan))
    assert weights == {}
    assert "cannot sum to 1" in reasons["cash"]


@pytest.mark.parametrize("kind", ["swarm", "swarm_scale", "swarm_return", "swarm_scaled_return"])
def test_with_no_positive_mean_it_holds_cash(kind):
    [(weights, reasons)] = decisions(with_rates(JPY=9.0), kind=kind)
    assert weights == {}
    assert "no currency is expected" in reasons["cash"]


@pytest.mark.parametrize("penalty", [0, 0.001])
def test_it_holds_cash_when_the_cap_forces_an_expected_loss(penalty):
    # At best 0.7 × 0.1 - 0.3 × 2.9.
    assert decisions(with_rates(JPY=6.9), penalty=penalty)[0][0] == {}


def test_a_penalty_slows_trading_and_a_large_one_stops_it():
    def turnover(penalty):
        made = decisions(with_rates(EUR=7.0, USD=7.0), DAYS[40], window=30, every=10, penalty=penalty)
        weights = np.array([bought(weights) for weights, _ in made])
        assert weights.sum(axis=1) == pytest.approx(1)
        return abs(np.diff(weights, axis=0)).sum()

    assert turnover(0) > turnover(0.0001) > 0.01
    assert turnover(0.5) == pytest.approx(0, abs=1e-9)


def test_a_limit_on_holdings_is_kept():
    assert len(decisions()[0][0]) > 2
    assert decisions(max_holdings=1, max_weight=1)[0][0] == {"JPY": -1, "GBP": pytest.approx(1)}


@pytest.mark.parametrize(
    ("spot", "options", "record"),
    [
        ({"GBPUSD": WALKS.spot["EURUSD"]}, {}, "singular or ill-conditioned"),
        ({}, {"window": 3}, "shrunk"),
        ({"GBPUSD": 150 / WALKS.spot["USDJPY"]}, {"max_weight": 1}, "shrunk"),
    ],
    ids=["twins", "too few days", "a peg to the funding currency"],
)
def test_a_singular_covariance_gives_bounded_weights_and_is_recorded(spot, options, record):
    [(weights, reasons)] = decisions(replace(HISTORY, spot=HISTORY.spot.assign(**spot)), **options)
    assert bought(weights).sum() == pytest.approx(1)
    assert bought(weights).min() >= 0
    assert record in str(reasons)


def test_it_holds_cash_when_no_price_moves():
    [(weights, reasons)] = decisions(replace(HISTORY, spot=HISTORY.spot * 0 + 1.5))
    assert weights == {}
    assert "singular" in reasons["fallback"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"funding": "AUD"}, "funding = AUD is not one of the run's currencies"),
        ({"max_weight": 0.2}, "at most 0.8 and cannot sum to 1"),
        ({"min_weight": 0.3}, "come to 1.2"),
        ({"particles": 10_001}, "particles = 10001"),
        ({"kind": "swarm_equal", "particles": 30}, "unknown key"),
    ],
)
def test_impossible_settings_are_refused_before_the_first_day(options, message):
    with pytest.raises(SettingsError, match=message):
        decisions(**options)


# By mean the order is GBP, EUR, USD, CHF.
@pytest.mark.parametrize(
    ("kind", "shares"),
    [
        ("swarm_equal", [1, 1, 1, 1]),
        ("swarm_scale", [0.5**3, 0.5**2, 0.5, 0.5**4]),
        ("swarm_return", [1, 3, 6, 0]),
        ("swarm_scaled_return", (2 + MEAN) ** [1, 2, 3, 0]),
    ],
)
def test_the_weightings_follow_the_papers_equations(kind, shares):
    [(weights, _)] = decisions(kind=kind)
    assert weights["JPY"] == -1
    assert bought(weights) == pytest.approx(np.array(shares) / sum(shares), abs=1e-14)


def test_the_weightings_share_the_excess_over_the_cap_and_keep_the_limit_on_holdings():
    assert bought(decisions(kind="swarm_return", max_weight=0.45)[0][0]) == pytest.approx(
        [0.15, 0.35, 0.45, 0.05]
    )
    assert bought(decisions(kind="swarm_equal", max_holdings=2)[0][0]) == pytest.approx([0, 0.5, 0.5, 0])


def test_random_weights_change_with_the_day_and_ignore_the_means():
    weights = np.array(
        [bought(w) for w, _ in decisions(with_rates(JPY=9.0), DAYS[5], "swarm_random", every=1, window=2)]
    )
    assert weights.sum(axis=1) == pytest.approx(1)
    assert weights.mean(axis=0) == pytest.approx([0.25] * 4, abs=0.04)
    assert weights.std(axis=0).min() > 0.1


@pytest.mark.parametrize(
    ("forecast", "mean", "deviation"),
    [
        ("random_walk", 0, 0),
        ("normal", 20 * 0.001, 20**0.5 * 0.01),
        ("brownian", 0, 20**0.5 * 0.01),
        ("gbm", np.expm1(0.05 * 20 / 252), np.exp(0.05 * 20 / 252) * np.expm1(0.3**2 * 20 / 252) ** 0.5),
    ],
)
def test_a_forecast_is_the_mean_of_paths_with_the_models_moments(forecast, mean, deviation):
    returns = np.tile(
        [[-0.009], [0.001], [0.011]], 10_000
    )  # each has a mean of 0.001 and a deviation of 0.01
    gains = Forecaster(forecast=forecast, paths=100).expected_gains(returns, 20, np.random.default_rng(0))
    assert gains.mean() == pytest.approx(mean, abs=4 * deviation / 1_000)
    assert gains.std() == pytest.approx(deviation / 10, rel=0.03)


def test_all_six_strategies_see_the_same_forecasts():
    result = run_on(HISTORY, {kind: {"kind": kind, "forecast": "gbm"} for kind in KINDS}, start=DAYS[-30])
    forecasts = [result.rows("signals", kind).query("name == 'forecast'")["value"].tolist() for kind in KINDS]
    assert len(set(forecasts[0])) == 8
    assert forecasts == [forecasts[0]] * 6


def test_the_ledger_sets_each_forecast_beside_what_followed_and_the_manuals_query_correlates_them(tmp_path):
    strategies = {"s": {"kind": "swarm", "forecast": "brownian", "every": 10}}
    folder = write_market(tmp_path / "market", HISTORY)
    carrysim.replay({"strategies": strategies}, data=folder, start=DAYS[120].date(), ledger=tmp_path / "l.db")
    page = (Path(__file__).parents[3] / "docs" / "swarm.md").read_text(encoding="utf-8")
    with closing(sqlite3.connect(tmp_path / "l.db")) as ledger:
        rows = pd.read_sql("SELECT * FROM forecasts", ledger)
        weights = pd.read_sql("SELECT date, currency, value FROM signals WHERE name = 'weight'", ledger)
        [(_, _, periods, correlation)] = ledger.execute(re.search(r"```sql\n(.*?)```", page, re.DOTALL)[1])

    def wide(column, frame=rows):
        return frame.pivot(index="date", columns="currency", values=column).reindex(columns=OTHERS).to_numpy()

    followed = in_yen().iloc[120::10].pct_change().shift(-1).to_numpy()
    assert wide("realised") == pytest.approx(followed, nan_ok=True)
    assert wide("realised_return") == pytest.approx(followed + MEAN / 2, nan_ok=True)
    assert wide("expected_return") == pytest.approx(wide("forecast") + MEAN / 2)
    rows = rows.merge(weights).dropna()
    portfolio = (
        rows[["expected_return", "realised_return"]].mul(rows["value"], axis=0).groupby(rows["date"]).sum()
    )
    assert periods == len(portfolio) == 7
    assert correlation == pytest.approx(portfolio.corr().iloc[0, 1])


NOISY = {"kind": "swarm", "forecast": "gbm", "polish": False, "iterations": 20}


def test_the_same_seed_and_date_give_the_same_weights_after_other_draws():
    late = decisions(**NOISY)[0][0]
    assert decisions(start=DAYS[-41], **NOISY)[2][0] == late
    assert decisions(seed=1, **NOISY)[0][0] != late


@pytest.mark.parametrize(
    "options", [NOISY | {"penalty": 0.001}, {"kind": "swarm_random", "forecast": "normal"}]
)
def test_a_restart_on_every_day_changes_nothing(options):
    history = random_history(days=120, pairs=5, holes=True)
    plan = plan_replay(load_settings({"start": history.spot.index[60].date()}), history, lambda message: None)
    strategy = build_strategy("s", options | {"window": 20, "every": 3})
    unbroken, saved, signals = StrategyRunner(plan.context, "s", strategy), None, []
    unbroken.run(plan.rows)
    for row in plan.rows:
        runner = StrategyRunner(plan.context, "s", strategy, saved and Account.from_json(saved))
        runner.step(row)
        saved = runner.account.to_json("s")
        signals += runner.journal.signals
    assert json.loads(saved) == json.loads(unbroken.account.to_json("s"))
    assert signals == unbroken.journal.signals
    assert {"forecast", "realised", "weight"} <= {signal.name for signal in signals}


def test_the_papers_setting_replays_with_each_currency_as_it_becomes_available(shared):
    bought = "AUD BRL CAD CHF CNY DKK EUR GBP IDR ILS INR MXN MYR NOK NZD PHP RUB SEK THB TRY USD"
    settings = {"currencies": ["JPY", *bought.split()], "strategies": {"s": {"kind": "swarm"}}}
    result = carrysim.replay(settings, data=shared / "market", start="2000-07-03", end="2012-10-08")
    signals = result.rows("signals", "s")
    offered = signals.query("name == 'forecast'").groupby("date").size()
    assert offered.iloc[0] < offered.iloc[-1] == 21
    gaps = signals.query("name == 'gap'")["value"]
    assert len(gaps) == len(offered)
    assert gaps.median() < 1e-6
