"""The swarm beside pyswarms on one problem: 21 weights, 30 particles, and all of 3,000 iterations.

Run `python -m benchmarks.swarm`, with the `bench` extra installed. It also measures the swarm's accuracy.
"""

import tempfile
import time
from contextlib import chdir
from functools import partial
from statistics import median

import numba
import numpy as np

from carrysim.strategies.swarm.options import SearchOptions
from carrysim.strategies.swarm.problem import Problem, limits_for
from carrysim.strategies.swarm.run_swarms import run_swarms
from carrysim.strategies.swarm.solve import solve

ASSETS, PARTICLES, ITERATIONS = 21, 30, 3_000
ROUNDS, REPEATS, PROBLEMS = 9, 30, 100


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


def factor_problem(assets: int, own_risk: tuple[float, float], seed: int) -> Problem:
    """Three common factors give an asset a deviation of about 17%, to which its own risk adds."""
    random = np.random.default_rng([seed, assets])
    loadings = random.normal(0, 0.1, (assets, 3))
    covariance = loadings @ loadings.T + np.diag(random.uniform(*own_risk, assets) ** 2)
    limits = limits_for(assets, 0.0, np.inf, None)
    return Problem(random.uniform(0, 0.1, assets), covariance, limits, np.zeros(assets))


def measure_accuracy() -> None:
    print(f"\nThe gap with no polish, on {PROBLEMS} random problems each")
    print("assets  own risk %  under 1e-6  median   worst")
    usual, slight = (0.03, 0.15), (0.005, 0.02)
    for assets, own_risk in (21, usual), (30, usual), (50, usual), (100, usual), (30, slight):
        problems = (factor_problem(assets, own_risk, seed) for seed in range(PROBLEMS))
        gaps = [
            solve(problem, SearchOptions(polish=False), np.random.default_rng(seed)).gap
            for seed, problem in enumerate(problems)
        ]
        risk, within = f"{100 * own_risk[0]:g} to {100 * own_risk[1]:g}", sum(gap < 1e-6 for gap in gaps)
        print(f"{assets:6}{risk:>12}{within:12}{median(gaps):8.0e}{max(gaps):8.0e}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):  # pyswarms leaves a log where it runs
        compare(made_up_problem())
    time_repeats(made_up_problem())
    measure_accuracy()


if __name__ == "__main__":
    main()
