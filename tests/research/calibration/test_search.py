from threading import Event
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from carrysim.config.loading import load_settings
from carrysim.research.calibration.objective import objectives_for
from carrysim.research.calibration.search import Search, run_searches
from carrysim.research.calibration.space import PAPER_BOUNDS, Space, checked_bounds
from carrysim.simulator.replay import plan_replay
from carrysim.strategies.irdav import Irdav
from tests.support.markets import random_history

SPACE = Space(PAPER_BOUNDS, ("vix", "high_yield"), ("vix", "high_yield"))


@pytest.fixture(scope="module")
def objective():
    plan = plan_replay(load_settings({"start": "2015-07-01"}), random_history(), print)
    return objectives_for(plan.context, Irdav(), [plan.rows], 18)[0]


@given(arrays(float, (1, 9), elements=st.floats(0, 1)))
def test_every_point_is_valid_settings_within_the_papers_bounds(point):
    space = Space(PAPER_BOUNDS, ("a", "b", "c", "d"), ("a", "c", "d"))
    parameters = space.parameters(space.candidates(point)[0])
    Irdav(**parameters)
    assert all(low <= parameters[name] <= high for name, (low, high) in PAPER_BOUNDS.items())
    assert {type(parameters[name]) for name in ("size", "stop_loss_wait", "take_profit_wait")} == {int}
    assert sum(parameters["risk_weights"].values()) == pytest.approx(1, abs=1e-12)
    assert parameters["risk_weights"]["b"] == 0


def test_every_whole_number_is_as_likely_as_any_other():
    points = np.tile((np.arange(170)[:, None] + 0.5) / 170, SPACE.dimensions)
    sizes, counts = np.unique(SPACE.candidates(points)[:, 0], return_counts=True)
    assert (sizes.tolist(), set(counts)) == (list(range(2, 19)), {10})


def test_no_basket_is_larger_than_the_number_of_pairs():
    assert [checked_bounds({}, pairs)["size"] for pairs in (1, 7, 30)] == [(1, 1), (2, 7), (2, 18)]


@pytest.mark.parametrize("budget", [10, 11, 333, 2_000])
def test_a_search_makes_exactly_its_evaluations_and_keeps_the_best(objective, budget):
    seen = []

    def counted(candidates):
        seen.extend(ratios := objective.information_ratios(candidates))
        return ratios

    run_searches([found := Search(SimpleNamespace(information_ratios=counted), SPACE, 0, budget)])
    assert len(seen) == found.done == budget
    assert found.best_ratio == max(seen) == objective.information_ratios(found.best[None])[0]


def test_a_search_that_stops_early_is_the_start_of_the_whole_one(objective):
    whole, stopped = (Search(objective, SPACE, 0, 2_000) for _ in range(2))
    whole.run(Event())
    stopped.run(Event(), 3 * stopped.population)
    assert stopped.done == 3 * stopped.population
    assert stopped.best_ratio < whole.best_ratio
    np.testing.assert_array_equal(whole.best_after(stopped.done), stopped.best)


def test_a_search_beats_as_many_random_draws(objective):
    run_searches([found := Search(objective, SPACE, 0, 4_000)])
    drawn = SPACE.candidates(np.random.default_rng(0).random((4_000, SPACE.dimensions)))
    assert found.best_ratio > objective.information_ratios(drawn).max()


def test_results_depend_on_the_seed_and_not_on_the_number_of_threads(objective, monkeypatch):
    def bests(threads):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        run_searches(searches := [Search(objective, SPACE, seed, 700) for seed in range(3)])
        return [tuple(each.best) for each in searches]

    assert bests(1) == bests(3)
    assert len(set(bests(2))) == 3


def test_an_interrupt_stops_every_search(objective):
    def interrupt(done, total):
        raise KeyboardInterrupt

    searches = [Search(objective, SPACE, seed, 10**7) for seed in range(3)]
    with pytest.raises(KeyboardInterrupt):
        run_searches(searches, interrupt)
    assert all(each.done < each.evaluations for each in searches)
