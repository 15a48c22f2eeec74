"""Reid's tables, and Kendall and Su's."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.markets import FREE, random_history, run_on, write_market

HISTORY = random_history(days=290, start="2011-07-01", pairs=4)
# A yen that weakens, so that the forecast from the trend seldom chooses cash.
HISTORY.spot["USDJPY"] *= np.exp(0.001 * np.arange(290))
SETTINGS = {"home": "JPY", "start": "2012-01-02", "fill_delay": 0, "costs": FREE}
PAPER = {"forecast": "gbm", "repair": "reflect"}


def replayed(name, seed, **strategy):
    return run_on(HISTORY, {name: {**PAPER, **strategy}}, seed=seed, **SETTINGS)


def total_return(result):
    last = result.equity.iloc[-1]
    return 100 * (last["equity"] / last["cash"] - 1)


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    return "reid", "--data", write_market(tmp_path_factory.mktemp("reid"), HISTORY), "--seeds", 2


@pytest.fixture(scope="module")
def found(reproduced, command):
    return reproduced(*command, "--workers", 1)


@pytest.mark.parametrize(
    ("name", "strategy"),
    [
        ("equal", {"kind": "swarm_equal"}),
        ("random", {"kind": "swarm_random"}),
        ("swarm", {"kind": "swarm", "polish": False, "penalty": 0.0005}),
        ("no_penalty", {"kind": "swarm", "polish": False}),
    ],
)
def test_an_indicator_is_the_mean_of_each_seeds_replay(found, name, strategy):
    expected = np.mean([total_return(replayed(name, seed, **strategy)) for seed in (0, 1)])
    assert found.ours("III", "total_return", name) == pytest.approx(expected)


def test_the_spread_over_seeds_and_the_penaltys_gain_follow_from_the_seeds(found):
    low, high, mean = (found.ours("III.seeds", "swarm", column) for column in ("lowest", "highest", "mean"))
    assert low < high
    assert mean == pytest.approx((low + high) / 2) == found.ours("III", "growth", "swarm")
    assert found.ours("III.seeds", "swarm", "seed_deviation") == pytest.approx((high - low) / 2**0.5)
    gain = mean - found.ours("III", "growth", "no_penalty")
    assert found.ours("III.seeds", "penalty_gain", "mean") == pytest.approx(gain)
    assert "The paper has 30 seeds, and ours 2." in found["differences"]
    assert all(cell["ours"] is not None for cell in found.cells())


def test_a_forecaster_is_judged_by_the_return_that_followed_each_decision(found):
    correlations = []
    for seed in (0, 1):
        signals = replayed("scaled_return", seed, kind="swarm_scaled_return", forecast="normal").signals
        wide = signals.pivot(index="date", columns=["name", "currency"], values="value")
        weights = wide["weight"].iloc[:-1].dropna(how="all")  # a period in cash has no forecast to judge
        expected = (weights * wide["expected_return"].loc[weights.index]).sum(axis=1)
        realised = (weights * wide["realised_return"].shift(-1).loc[weights.index]).sum(axis=1)
        correlations.append(np.corrcoef(expected, realised)[0, 1])
    assert found.ours("V", "normal", "scaled_return") == pytest.approx(np.mean(correlations))


def test_worker_processes_give_the_same_figures(reproduced, command, found):
    parallel = reproduced(*command, "--workers", 2, "--table", "III")
    assert parallel.cells() == found.cells("III", "III.seeds")


def test_too_few_currencies_for_the_weight_cap_leave_every_figure_undefined(reproduced, tmp_path):
    dollar_and_yen = replace(HISTORY, spot=HISTORY.spot[["USDJPY"]])
    found = reproduced("reid", "--data", write_market(tmp_path, dollar_and_yen))
    assert all(cell["ours"] is None for cell in found.cells())
    assert any(line.startswith("Not computed: swarm") for line in found["differences"])


def uncorrelated(path, assets):
    lines = [f"asset,mean,sd,{','.join(assets)}"]
    for name, (mean, sd) in assets.items():
        lines.append(",".join(map(str, [name, mean, sd, *(int(other == name) for other in assets)])))
    path.write_text("\n".join(lines))
    return path


def test_the_swarm_and_the_exact_solver_find_the_optimum_of_uncorrelated_assets(reproduced, tmp_path):
    # Weights go by mean / variance, and the best ratio is the root of the sum of the squared ratios.
    assets = {"us": (15.7, 21.1), "Japan": (10, 20), "Peru": (6, 20)}
    found = reproduced("kendall", "--assets", uncorrelated(tmp_path / "assets.csv", assets))
    best = ((15.7 / 21.1) ** 2 + 0.5**2 + 0.3**2) ** 0.5
    assert found.ours("I", "sharpe", "exact") == pytest.approx(best, rel=1e-9)
    assert found.ours("I", "sharpe", "swarm") == pytest.approx(best, rel=1e-5)
    share = 0.015 / (15.7 / 21.1**2 + 0.025 + 0.015)
    assert found.ours("I.assets", "Peru", "weight") == pytest.approx(share, abs=1e-3)
    assert found.ours("I", "sharpe", "printed_weights") is None
    assert found["differences"] == [
        "The file lacks these of the paper's assets: Germany, UK, Australia, Canada, France.",
        "The paper lacks these of the file's assets: Peru.",
        "The file's mean or deviation is not the paper's, in percent, for: Japan.",
    ]


def test_the_printed_weights_are_measured_on_the_file(reproduced, tmp_path):
    names = ["US", "Germany", "UK", "Japan", "Australia", "Canada", "France"]
    found = reproduced(
        "kendall", "--assets", uncorrelated(tmp_path / "a.csv", dict.fromkeys(names, (10, 20)))
    )
    weights = np.array([0.2916, 0.3391, 0.1595, 0.1726, 0.037, 0.0002])
    assert found.ours("I", "sharpe", "printed_weights") == pytest.approx(10 / (20 * np.linalg.norm(weights)))
