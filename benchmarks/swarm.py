"""The swarm beside pyswarms on one problem: 21 weights, 30 particles, and all of 3,000 iterations.

Run `python -m benchmarks.swarm`, with the `bench` extra installed. With `--data DIR`, a market folder, it
also replays the setting of Reid, Malan and Engelbrecht.
"""

import argparse
import tempfile
import time
from contextlib import chdir
from functools import partial
from pathlib import Path
from statistics import median

import numba
import numpy as np

import carrysim
from carrysim.strategies.registry import BUILT_IN
from carrysim.strategies.swarm.options import SearchOptions
from carrysim.strategies.swarm.problem import Problem, limits_for
from carrysim.strategies.swarm.run_swarms import run_swarms
from carrysim.strategies.swarm.solve import solve

ASSETS, PARTICLES, ITERATIONS = 21, 30, 3_000
ROUNDS, REPEATS = 9, 30
PAPER_CURRENCIES = "JPY AUD BRL CAD CHF CNY DKK EUR GBP IDR ILS INR MXN MYR NOK NZD PHP RUB SEK THB TRY USD"


def made_up_problem() -> Problem:
    """Long only. Twenty days' carry of up to 7.5% a year, on currencies that share half of their variance."""
    random = np.random.default_rng(0)
    returns = random.normal(0, 0.005, (120, ASSETS)) + random.normal(0, 0.005, (120, 1))
    limits = limits_for(ASSETS, 0.0, np.inf, None)
    return Problem(random.uniform(0, 0.006, ASSETS), 20 * np.cov(returns.T), limits, np.zeros(ASSETS))


def with_carrysim(problem: Problem, seed: int, repeats: int = 1) -> np.ndarray:
    """The swarm alone, from seeding to answer, with no polish."""
    options = SearchOptions(particles=PARTICLES, iterations=ITERATIONS, repeats=repeats)
    return max(run_swarms(problem, options, np.random.default_rng(seed)), key=problem.score)


def with_pyswarms(problem: Problem, seed: int, at_bounds: str | None) -> np.ndarray:
    """One vectorised call scores the whole swarm. With no rule `at_bounds`, the cost function clips."""
    from pyswarms.single import GlobalBestPSO

    def cost(positions: np.ndarray) -> np.ndarray:  # The ratio does not depend on the weights' sum.
        weights = positions if at_bounds else np.maximum(positions, 1e-100)
        return -(weights @ problem.mean) / np.sqrt(((weights @ problem.covariance) * weights).sum(axis=1))

    np.random.seed(seed)  # noqa: NPY002 - pyswarms draws from the global generator
    options = {"w": 0.729844, "c1": 1.49618, "c2": 1.49618}
    bounds = {"bounds": (np.zeros(ASSETS), np.ones(ASSETS)), "bh_strategy": at_bounds} if at_bounds else {}
    swarm = GlobalBestPSO(PARTICLES, ASSETS, options, **bounds)
    best = np.maximum(swarm.optimize(cost, ITERATIONS, verbose=False)[1], 0)
    return best / best.sum()


def compare(problem: Problem) -> None:
    solvers = {
        "carrysim": with_carrysim,
        "pyswarms, default": partial(with_pyswarms, at_bounds="periodic"),
        "pyswarms, nearest": partial(with_pyswarms, at_bounds="nearest"),
        "pyswarms, no bounds": partial(with_pyswarms, at_bounds=None),
    }
    optimum = solve(problem, SearchOptions(), np.random.default_rng(0)).exact_score
    seconds, gaps = {name: [] for name in solvers}, {name: [] for name in solvers}
    for seed in range(-1, ROUNDS):  # The first round only warms up.
        for name, solver in solvers.items():
            start = time.process_time()
            weights = solver(problem, abs(seed))
            if seed >= 0:
                seconds[name].append(time.process_time() - start)
                gaps[name].append(1 - problem.score(weights) / optimum)
    print(f"{ASSETS} weights, {PARTICLES} particles, {ITERATIONS:,} iterations; medians of {ROUNDS} seeds")
    print(f"{'':20}{'CPU ms':>8}{'× carrysim':>12}{'gap':>10}{'worst gap':>11}")
    for name in solvers:
        taken = median(seconds[name])
        slower = taken / median(seconds["carrysim"])
        print(f"{name:20}{taken * 1e3:8.1f}{slower:12.1f}{median(gaps[name]):10.1e}{max(gaps[name]):11.1e}")


def time_repeats(problem: Problem) -> None:
    wall, cpu = time.perf_counter(), time.process_time()
    with_carrysim(problem, 0, REPEATS)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    cores = numba.config.NUMBA_NUM_THREADS
    print(f"\n{REPEATS} repeats: {wall * 1e3:.0f} ms, with {cpu / wall:.1f} of {cores} cores busy")


def replay_the_paper(data: Path) -> None:
    """With same-day fills and no costs, as in the paper, and the account in the funding currency."""
    kinds = [kind for kind in BUILT_IN if kind.startswith("swarm")]
    print(f"\nGrowth in % a year, 2000-07-03 to 2012-10-08, by forecast\n{'':12}", *kinds)
    for forecast in ("random_walk", "normal", "brownian", "gbm"):
        settings = {
            "home": "JPY",
            "currencies": PAPER_CURRENCIES.split(),
            "fill_delay": 0,
            "costs": {"spot_bp": 0, "swap_bp": 0},
            "strategies": {kind: {"kind": kind, "forecast": forecast} for kind in kinds},
        }
        curves = carrysim.replay(settings, data=data, start="2000-07-03", end="2012-10-08").curves
        years = (curves.index[-1] - curves.index[0]).days / 365.25
        growth = 100 * ((curves.iloc[-1] / curves.iloc[0]) ** (1 / years) - 1)
        print(f"{forecast:12}", *(f"{growth[kind]:{len(kind)}.1f}" for kind in kinds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, metavar="DIR")
    data = parser.parse_args().data
    if data:
        replay_the_paper(data)
        print()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):  # pyswarms leaves a log where it runs
        compare(made_up_problem())
    time_repeats(made_up_problem())


if __name__ == "__main__":
    main()
