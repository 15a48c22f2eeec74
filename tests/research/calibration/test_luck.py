from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from carrysim.config.loading import load_settings
from carrysim.feeds.market import Market
from carrysim.research.calibration import folds
from carrysim.research.calibration.luck import shuffled_marks, shuffled_searches
from carrysim.research.calibration.objective import objectives_for
from carrysim.research.calibration.search import Search
from carrysim.research.calibration.space import PAPER_BOUNDS, Space, candidate_of
from carrysim.simulator.replay import plan_replay
from carrysim.strategies.irdav import Irdav
from tests.support.markets import random_history, run_on
from tests.support.noise import NOISE, calibrated, with_foretold_crashes

SPACE = Space(PAPER_BOUNDS, ("vix", "high_yield"), ("vix", "high_yield"))


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(folds, "overfit_probability", lambda returns: None)  # most of a small study's time


def test_case_32_noise_is_not_beyond_luck(quick):
    found = [calibrated(kind, seed, 150, 1_000, seeds=2) for kind in NOISE for seed in range(4)]
    deflated = [each.deflated_sharpe for each in found]
    assert sum(each > 0.95 for each in deflated) <= 1
    # Luck that is set right is beaten about half the time: neither too low nor too high.
    assert np.mean(deflated) == pytest.approx(0.5, abs=0.15)


def test_case_32_a_real_edge_is_beyond_luck(quick):
    found = calibrated(with_foretold_crashes, 0, 500, 1_000, seeds=2)
    assert found.deflated_sharpe > 0.95
    assert found.luck_is_measured


def test_losing_less_than_on_shuffled_prices_is_not_beyond_luck(quick):
    found = calibrated(with_foretold_crashes, 0, 500, 1_000, seeds=2, costs={"markup": 60})
    assert found.score("calibrated").train_ratio < 0
    assert found.folds[0].luck_sharpe == 0
    assert found.deflated_sharpe < 0.5


def test_a_shuffle_keeps_each_days_moves_together():
    market, rows = Market(random_history(days=200), "USD"), range(50, 180)
    real, shuffled = market.marks[50:180], shuffled_marks(market, rows, np.random.default_rng(0))
    before, after = (np.diff(np.log(marks), axis=0) for marks in (real, shuffled))
    np.testing.assert_allclose(after[after[:, 1].argsort()], before[before[:, 1].argsort()], atol=1e-12)
    np.testing.assert_array_equal(shuffled[0], real[0])
    assert np.isclose(after[:, 1], before[:, 1], rtol=1e-9, atol=0).mean() < 0.05


def test_a_shuffle_keeps_the_holes_and_gives_a_late_currency_its_own_moves():
    history = random_history(days=300, holes=True)
    history.spot.iloc[:120, 0] = np.nan
    market = Market(history, "USD")
    marks = shuffled_marks(market, range(300), np.random.default_rng(0))
    np.testing.assert_array_equal(marks == 0, market.marks == 0)
    assert (marks[1:] == marks[:-1])[~market.fresh[1:]].all()
    np.testing.assert_allclose(marks[-1, market.fresh[-1]], market.marks[-1, market.fresh[-1]], rtol=1e-12)


@pytest.mark.parametrize("broker", [{}, {"preset": "retail_eu", "lot": 100_000}])
def test_the_objective_on_shuffled_marks_is_a_replay_of_a_market_with_those_prices(broker):
    # One pair is always the whole basket, so a replay cannot rank the shuffled prices differently.
    history, strategy = random_history(days=300, holes=False), Irdav(pairs=["AUDJPY"], size=1)
    options = {"start": "2015-07-15", "costs": {"markup": 0.5}, "broker": broker}
    plan = plan_replay(load_settings(options), history, print)
    market, rows = plan.context.market, plan.rows
    marks = shuffled_marks(market, rows, np.random.default_rng(0))
    prices = np.vstack([market.marks[: rows.start], marks])[:, 1:]
    spot = pd.DataFrame(prices, history.spot.index, [f"{code}USD" for code in market.currencies[1:]])
    [objective] = objectives_for(plan.context, strategy, [rows], 1)
    [ratio] = objective.repriced(marks).information_ratios(candidate_of(strategy, market.indicators)[None])
    replayed = run_on(replace(history, spot=spot), strategy, **options)
    assert ratio == pytest.approx(replayed.statistics["s"]["information_ratio"], abs=1e-9)


@pytest.mark.parametrize(("seeds", "each"), [(1, 130_000), (4, 32_500), (64, 10_000), (4, 10**8)])
def test_a_large_search_spends_about_half_as_much_again_on_its_luck(seeds, each):
    searches = [Search(None, SPACE, seed, each) for seed in range(seeds)]
    spent = sum(search.evaluations for search in shuffled_searches(searches, None, range(9), folds=1))
    assert spent <= 0.52 * seeds * each
