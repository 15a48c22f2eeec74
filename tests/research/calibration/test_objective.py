import dataclasses
import hashlib
import inspect

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from carrysim.config.errors import SettingsError
from carrysim.config.loading import load_settings
from carrysim.feeds.history import no_series
from carrysim.observations.loading import load_history
from carrysim.research.calibration import simd_step
from carrysim.research.calibration.objective import objectives_for
from carrysim.research.calibration.simd_objective import LaneObjective
from carrysim.research.calibration.simd_step import LANES
from carrysim.research.calibration.space import PAPER_BOUNDS, Space, candidate_of
from carrysim.simulator.replay import plan_replay
from carrysim.strategies import irdav_machine
from carrysim.strategies.irdav import Irdav
from carrysim.strategies.registry import build_strategies
from tests.support.accounts import account_keys, flawed_history, institution_keys
from tests.support.markets import random_history, run_on


def objective_of(history, strategy, **options):
    plan = plan_replay(load_settings(options), history, lambda message: None)
    return objectives_for(plan.context, strategy, [plan.rows], 18)[0], plan.context.market.indicators


def assert_same_as_a_replay(history, strategy, **options):
    objective, indicators = objective_of(history, strategy, **options)
    candidate = candidate_of(strategy, indicators)[None]
    result = run_on(history, strategy, **options)
    days, index = result.rows("equity", "s"), objective.excess_indices(candidate)[:, 0]
    expected = np.zeros(len(index))
    expected[: len(days)] = (days["equity"] / days["cash"]).clip(lower=0)
    np.testing.assert_allclose(index, expected, rtol=1e-9, atol=1e-9)
    ratio = result.statistics["s"]["information_ratio"]
    assert objective.information_ratios(candidate)[0] == pytest.approx(
        np.nan if ratio is None else ratio, abs=1e-9, nan_ok=True
    )
    return result


def with_forwards(history):
    """They imply rates that are far from the currencies' own."""
    return dataclasses.replace(history, forwards=history.spot.iloc[:, :3] * [0.99, 1.004, 0.997])


irdavs = st.builds(
    lambda sizing, **options: Irdav(**sizing, **options),
    sizing=st.fixed_dictionaries({"leverage": st.sampled_from([1.0, 0.3, 4.0, 12.0])})
    | st.just({"target_volatility": 0.15, "volatility_window": 150, "max_leverage": 3}),
    size=st.integers(1, 18),
    threshold=st.floats(-1, 3),
    stop_loss=st.floats(-0.04, -0.002),
    take_profit=st.floats(0.002, 0.15),
    stop_loss_wait=st.integers(0, 20),
    take_profit_wait=st.integers(0, 20),
    risk_weights=st.none()
    | st.fixed_dictionaries({"vix": st.floats(0.01, 1), "high_yield": st.floats(0, 1)}),
    pairs=st.none() | st.just(("USDSEK", "NZDJPY", "AUDCHF")),
    managed=st.sampled_from([True, True, True, False]),
)


@settings(max_examples=25, phases=[Phase.generate])  # shrinking a failure takes minutes
@given(st.integers(0, 1_000), irdavs, institution_keys, st.booleans())
def test_the_lanes_equal_a_replay(seed, strategy, options, has_forwards):
    history = with_forwards(flawed_history(seed)) if has_forwards else flawed_history(seed)
    assert isinstance(objective_of(history, strategy, **options)[0], LaneObjective)
    assert_same_as_a_replay(history, strategy, **options)


@settings(max_examples=25, phases=[Phase.generate])
@given(st.integers(0, 1_000), irdavs, account_keys, st.booleans())
def test_the_objective_equals_a_replay_at_any_broker(seed, strategy, options, has_forwards):
    history = with_forwards(flawed_history(seed)) if has_forwards else flawed_history(seed)
    try:
        assert_same_as_a_replay(history, strategy, **options)
    except SettingsError as error:
        objective, indicators = objective_of(history, strategy, **options)
        [ratio] = objective.information_ratios(candidate_of(strategy, indicators)[None])
        assert ("more than the account can spare" in str(error), np.isnan(ratio)) == (True, True)  # noqa: PT017


@pytest.mark.parametrize(
    "options",
    [
        {"costs": {"commission_bp": 3}},
        {"costs": {"min_commission": 500}},
        {"broker": {"margin": 0.9}},
        {"broker": {"cash_interest": False}},
        {"broker": {"value_dates": True}},
        {"broker": {"lot": 100_000}},
        {"broker": {"crosses": True}, "costs": {"markup": 1}},
    ],
    ids=str,
)
def test_each_of_a_brokers_rules_moves_the_objective(options):
    history, strategy = random_history(days=200), Irdav(leverage=2)
    ratios = [
        assert_same_as_a_replay(history, strategy, **keys).statistics["s"]["information_ratio"]
        for keys in (options, {"costs": {"markup": options.get("costs", {}).get("markup", 0)}})
    ]
    assert abs(ratios[0] - ratios[1]) > 1e-6


def test_it_closes_a_position_whose_price_runs_out_as_a_replay_does():
    result = assert_same_as_a_replay(flawed_history(1), Irdav(size=18, managed=False))
    assert "forced_close" in set(result.events["kind"])


@pytest.mark.parametrize("options", [{}, {"fill_delay": 0, "costs": {"spot_bp": 500}}])
def test_a_ruined_account_has_no_ratio(options):
    result = assert_same_as_a_replay(random_history(days=300), Irdav(leverage=300), **options)
    assert "ruin" in set(result.events["kind"])


@pytest.mark.parametrize(
    "dates",
    [
        pd.bdate_range("2015-01-01", periods=360).delete(slice(200, 260)),
        pd.date_range("2015-01-02", periods=300, freq="W-FRI"),
    ],
    ids=["gap", "weekly"],
)
def test_it_annualises_other_spacings_as_the_statistics_do(dates):
    history = random_history(days=300)
    spaced = dataclasses.replace(
        history, spot=history.spot.set_axis(dates), risk=history.risk.set_axis(dates)
    )
    assert assert_same_as_a_replay(spaced, Irdav()).statistics["s"]["information_ratio"] is not None


def test_it_needs_no_risk_indicator():
    history = dataclasses.replace(random_history(days=250), risk=no_series())
    assert len(assert_same_as_a_replay(history, Irdav(threshold=-5)).fills)


def test_a_metric_exactly_at_the_threshold_flips_the_basket():
    history = random_history(days=250)
    signals = run_on(history, Irdav()).signals
    highest = signals.loc[signals["name"] == "risk_metric", "value"].max()
    result = assert_same_as_a_replay(history, Irdav(threshold=highest, stop_loss=-1, take_profit=9))
    assert "flip" in set(result.events["kind"])


@pytest.mark.parametrize("broker", [{}, {"margin": 0.05, "close_out": 0.95}])
def test_a_candidates_ratio_does_not_depend_on_those_beside_it(broker):
    options = {"costs": {"markup": 1}, "fill_delay": 2, "broker": broker}
    objective, indicators = objective_of(flawed_history(2), Irdav(leverage=25), **options)
    space = Space(PAPER_BOUNDS, indicators, indicators)
    candidates = space.candidates(np.random.default_rng(0).random((2 * LANES + 5, space.dimensions)))
    alone = [objective.information_ratios(row[None])[0] for row in candidates]
    assert len(set(alone)) > LANES
    np.testing.assert_array_equal(objective.information_ratios(candidates), alone)


def test_it_gives_the_reference_runs_ratios(shared):
    loaded = load_settings(shared / "reference" / "runs" / "irdav.toml")
    plan = plan_replay(loaded, load_history(loaded, None, print), print)
    strategies = build_strategies(loaded.strategies)
    rows = np.array([candidate_of(each, plan.context.market.indicators) for each in strategies.values()])
    expected = pd.read_csv(shared / "reference" / "runs" / "expected.csv", index_col=["run", "strategy"])
    [objective] = objectives_for(plan.context, Irdav(), [plan.rows], 5)
    assert objective.information_ratios(rows) == pytest.approx(
        expected["information_ratio"]["irdav"][list(strategies)].to_numpy(), abs=5e-5
    )


def test_the_cache_of_compiled_code_is_keyed_by_the_state_machines_source():
    sources = inspect.getsource(simd_step) + inspect.getsource(irdav_machine)
    digest = hashlib.sha256(sources.encode()).hexdigest()
    assert digest[:12] in simd_step._compiled_run._cache._cache_file._index_name
