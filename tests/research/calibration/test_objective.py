import dataclasses
import hashlib
import inspect

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from carrysim.config.currencies import G10
from carrysim.config.loading import load_settings
from carrysim.feeds.history import no_series
from carrysim.observations.loading import load_history
from carrysim.research.calibration import objective
from carrysim.research.calibration.objective import LANES, excess_indices, information_ratios
from carrysim.research.calibration.precomputed import precompute_span
from carrysim.research.calibration.space import PAPER_BOUNDS, Space, candidate_of
from carrysim.simulator.replay import plan_replay
from carrysim.strategies import irdav_machine
from carrysim.strategies.irdav import Irdav
from carrysim.strategies.registry import build_strategies
from tests.support.markets import random_history, run_on


def span_of(history, strategy, **options):
    plan = plan_replay(load_settings(options), history, lambda message: None)
    return precompute_span(plan.context, strategy, plan.rows, 18), plan.context.market.indicators


def assert_same_as_the_event_loop(history, strategy, **options):
    span, indicators = span_of(history, strategy, **options)
    candidate = candidate_of(strategy, indicators)[None]
    result = run_on(history, strategy, **options)
    days = result.rows("equity", "s")
    expected = np.zeros(len(span.month))
    expected[: len(days)] = (days["equity"] / days["cash"]).clip(lower=0)
    np.testing.assert_allclose(excess_indices(span, candidate)[:, 0], expected, rtol=1e-9, atol=1e-9)
    ratio = result.statistics["s"]["information_ratio"]
    assert information_ratios(span, candidate)[0] == pytest.approx(
        np.nan if ratio is None else ratio, abs=1e-9, nan_ok=True
    )
    return result


def flawed_history(seed):
    """Holes in the prices, a late currency, a late rate, an indicator that stops, and an implied volatility."""
    history = random_history(seed, days=400, holes=True)
    history.spot.iloc[:170, 4] = np.nan
    history.spot.iloc[240:252, 1] = np.nan
    history.rates.iloc[:10, 6] = np.nan
    history.risk.iloc[330:, 0] = np.nan
    implied = pd.DataFrame({"JPYUSD": 4.0, "AUDJPY": 5.0}, index=history.spot.index[::50])
    return dataclasses.replace(history, implied_vol=implied)


spreads = st.none() | st.floats(0, 50) | st.dictionaries(st.sampled_from(G10), st.floats(0, 50))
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
runs = st.fixed_dictionaries(
    {
        "home": st.sampled_from(["USD", "EUR", "JPY", "GBP", "SEK"]),
        "fill_delay": st.sampled_from([1, 0, 2, 7, 30]),
        "start": st.sampled_from(["2015-01-01", "2015-07-15", "2015-09-30"]),
        "costs": st.fixed_dictionaries({"spot_bp": spreads, "swap_bp": spreads, "markup": st.floats(0, 5)}),
    }
)


@settings(max_examples=40, phases=[Phase.generate])  # shrinking a failure takes minutes
@given(st.integers(0, 1_000), irdavs, runs)
def test_the_compiled_objective_equals_the_event_loop(seed, strategy, options):
    assert_same_as_the_event_loop(flawed_history(seed), strategy, **options)


def test_it_closes_a_position_whose_price_runs_out_as_the_event_loop_does():
    result = assert_same_as_the_event_loop(flawed_history(1), Irdav(size=18, managed=False))
    assert "forced_close" in set(result.events["kind"])


@pytest.mark.parametrize("options", [{}, {"fill_delay": 0, "costs": {"spot_bp": 500}}])
def test_a_ruined_account_has_no_ratio(options):
    result = assert_same_as_the_event_loop(random_history(days=300), Irdav(leverage=300), **options)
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
    assert assert_same_as_the_event_loop(spaced, Irdav()).statistics["s"]["information_ratio"] is not None


def test_it_needs_no_risk_indicator():
    history = dataclasses.replace(random_history(days=250), risk=no_series())
    assert len(assert_same_as_the_event_loop(history, Irdav(threshold=-5)).fills)


def test_a_metric_exactly_at_the_threshold_flips_the_basket():
    history = random_history(days=250)
    signals = run_on(history, Irdav()).signals
    highest = signals.loc[signals["name"] == "risk_metric", "value"].max()
    result = assert_same_as_the_event_loop(history, Irdav(threshold=highest, stop_loss=-1, take_profit=9))
    assert "flip" in set(result.events["kind"])


def test_a_candidates_ratio_does_not_depend_on_those_beside_it():
    span, indicators = span_of(flawed_history(2), Irdav(leverage=25), costs={"markup": 1}, fill_delay=2)
    space = Space(PAPER_BOUNDS, indicators, indicators)
    candidates = space.candidates(np.random.default_rng(0).random((2 * LANES + 5, space.dimensions)))
    alone = [information_ratios(span, row[None])[0] for row in candidates]
    assert len(set(alone)) > LANES
    np.testing.assert_array_equal(information_ratios(span, candidates), alone)


def test_it_gives_the_reference_runs_ratios(shared):
    loaded = load_settings(shared / "reference" / "runs" / "irdav.toml")
    plan = plan_replay(loaded, load_history(loaded, None, print), print)
    strategies = build_strategies(loaded.strategies)
    rows = np.array([candidate_of(each, plan.context.market.indicators) for each in strategies.values()])
    expected = pd.read_csv(shared / "reference" / "runs" / "expected.csv", index_col=["run", "strategy"])
    assert information_ratios(precompute_span(plan.context, Irdav(), plan.rows, 5), rows) == pytest.approx(
        expected["information_ratio"]["irdav"][list(strategies)].to_numpy(), abs=5e-5
    )


def test_the_cache_of_compiled_code_is_keyed_by_the_state_machines_source():
    digest = hashlib.sha256(inspect.getsource(irdav_machine).encode()).hexdigest()
    assert digest[:12] in objective._compiled_run._cache._cache_file._index_name
