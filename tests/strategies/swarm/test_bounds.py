"""Bounds on single assets and on groups."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, minimize

from carrysim import SettingsError, optimize
from tests.support.commands import refusal, succeeds
from tests.support.portfolios import factor_model

MEAN, COVARIANCE = pd.Series([0.1, 0.1, 0.1], list("abc")), np.eye(3) / 100


def bounded_problem(seed, with_groups=True):
    """Bounds around random weights, so that they can be met. Groups overlap, and some have a fixed total."""
    random = np.random.default_rng(seed)
    count = int(random.integers(4, 22))
    inside, short = random.dirichlet(np.ones(count)), seed % 3 == 0
    options = {"short": short, "bounds": {}, "groups": {}}
    ranges = [(-np.inf if short else 0, np.inf)] * count
    for asset in random.permutation(count)[: count // 2].tolist():
        ranges[asset] = options["bounds"][asset] = tuple(inside[asset] + random.uniform(0, 0.05, 2) * [-1, 1])
    rows = [(np.ones(count), 1, 1)]
    for name in "xyz" * with_groups:
        members = options["groups"][name] = random.permutation(count)[: count // 2]
        room = 0 if name == "x" and seed % 4 == 0 else random.uniform(0, 0.05)
        options["bounds"][name] = (inside[members].sum() - room, inside[members].sum() + room)
        rows.append((np.isin(range(count), members), *options["bounds"][name]))
    return factor_model(count, seed), options, inside, ranges, rows


def check_within(weights, ranges, rows):
    for weight, (floor, cap) in zip(weights, ranges, strict=True):
        assert floor - 1e-9 <= weight <= cap + 1e-9
    for members, floor, cap in rows:
        assert floor - 1e-9 <= weights @ members <= cap + 1e-9


@pytest.mark.parametrize("with_groups", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_equals_scipys_and_the_swarm_alone_keeps_to_the_bounds(seed, with_groups):
    (mean, covariance), options, inside, ranges, rows = bounded_problem(seed, with_groups)
    expected = minimize(
        lambda weights: -weights @ mean / np.sqrt(weights @ covariance @ weights),
        inside,
        method="SLSQP",
        bounds=ranges,
        constraints=[LinearConstraint(*row) for row in rows],
        options={"ftol": 1e-13, "maxiter": 500},
    )
    found = optimize(mean, covariance, **options)
    assert found.sharpe == found.exact_sharpe == pytest.approx(-expected.fun, rel=1e-7)
    assert found.gap < (1e-2 if with_groups or options["short"] else 1e-6)
    check_within(found.weights.to_numpy(), ranges, rows)
    hasty = optimize(mean, covariance, polish=False, iterations=3, repair="reflect", **options)
    check_within(hasty.weights.to_numpy(), ranges, rows)


def test_without_an_exact_optimum_the_polish_keeps_to_the_bounds(monkeypatch):
    given, options, _, ranges, rows = bounded_problem(4)
    best = optimize(*given, **options).sharpe
    monkeypatch.setattr("carrysim.strategies.swarm.solve.optimum_among", lambda *_: None)
    found = optimize(*given, iterations=1, **options)
    assert found.sharpe == pytest.approx(best, rel=1e-7)
    check_within(found.weights.to_numpy(), ranges, rows)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"bounds": {"a": (None, 0.1)}}, [0.1, 0.45, 0.45]),
        ({"bounds": {"a": (0.6, 1)}, "max_weight": 0.2}, [0.6, 0.2, 0.2]),
        ({"bounds": pd.Series({"c": (-0.2, -0.2)})}, [0.6, 0.6, -0.2]),
        ({"bounds": {"g": (0.9, None)}, "groups": {"g": ["c", "a"]}}, [0.45, 0.1, 0.45]),
        ({"bounds": {}, "max_holdings": 1}, [1, 0, 0]),
    ],
)
def test_identical_assets_share_equally_what_their_bounds_leave(options, expected):
    weights = optimize(MEAN + np.array([1e-9, 0, 0]), COVARIANCE, **options).weights
    assert weights.tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": {"a": (0.5, 0.4)}}, "no weight of 'a' is at least 0.5 and at most 0.4"),
        ({"bounds": {"a": (0.5, None)}, "max_weight": 0.4}, "left out is min_weight or max_weight"),
        ({"bounds": {"a": (0.6, 1), "b": (0.5, 1)}}, "lowest weights come to 1.1"),
        ({"bounds": {"a": (0, 0.1)}, "max_weight": 0.4}, "highest weights come to 0.9"),
        ({"bounds": {"A": (0, 1)}}, "no asset and no group. Did you mean 'a'"),
        ({"bounds": {"a": 0.3}}, "Give the lowest and the highest"),
        ({"bounds": {"a": (np.nan, 1)}}, "Give the lowest and the highest"),
        ({"bounds": [(0, 1)] * 3}, "Give `bounds` by name"),
        ({"bounds": pd.Series([(0, 1), (0, 0.5)], ["a", "a"])}, "stands twice"),
        ({"bounds": {"a": (0, 1)}, "max_holdings": 2}, "max_holdings cannot be combined"),
        ({"groups": {"g": ["a"]}}, "'g' has no bound"),
        ({"groups": {"g": "ab"}}, "should be a list"),
        ({"groups": {"g": []}}, "is empty"),
        ({"groups": {"g": ["a", "z"]}}, "'z', which is no asset"),
        ({"groups": {"g": ["a", "a"]}}, "'a' twice"),
        ({"groups": {"a": ["b"]}}, "has the name of an asset"),
        (
            {"groups": {"g": ["a", "b"]}, "bounds": {"g": (0.9, 1)}, "max_weight": 0.4},
            r"on g \(0.9 to 1\)\. Widen them by at least 0.1 ",
        ),
        (
            {
                "groups": {"g": ["a"], "fine": ["a", "b"], "h": ["b", "c"]},
                "bounds": {"g": (None, 0.3), "fine": (0.01, 2), "h": (None, 0.5)},
            },
            r"on g \(at most 0.3\), h \(at most 0.5\)\. Widen them by at least 0.2 ",
        ),
    ],
)
def test_bounds_that_cannot_be_met_or_read_are_refused_with_their_cause(options, message):
    with pytest.raises(SettingsError, match=message):
        optimize(MEAN, COVARIANCE, **options)


@pytest.fixture
def file(tmp_path):
    text = 'asset,mean,sd,a,"b, c",d=e\na,1,1,1,0,0\n"b, c",1,1,0,1,0\nd=e,1,1,0,0,1\n'
    (tmp_path / "assets.csv").write_text(text, encoding="utf-8")
    return tmp_path / "assets.csv"


def test_the_command_takes_bounds_and_groups(file):
    flags = ["--group", 'g="b, c", d=e', "--bound", "g=0.9:", "--bound", "d=e=:0.2"]
    weights = succeeds("optimize", file, *flags, "--json").json["weights"]
    assert weights == pytest.approx({"a": 0.1, "b, c": 0.7, "d=e": 0.2})


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--bound", "a"], "write it as in"),
        (["--bound", "a=0.3"], "as in 0.1:0.4"),
        (["--bound", "a=5%:10%"], "as in 0.1:0.4"),
        (["--bound", "a=:1", "--bound", "a=0:"], "twice"),
        (["--bound", "a=5:10"], "10% is 0.1"),
    ],
)
def test_the_command_refuses_a_bound_that_it_cannot_use(file, flags, cause):
    assert cause in refusal("optimize", file, *flags)
