"""Differential evolution over an objective: one search a seed, side by side in threads."""

import math
from collections.abc import Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from threading import Event
from typing import Protocol

import numba
import numpy as np
from scipy.optimize import Bounds, differential_evolution

from carrysim.feeds.market import Floats
from carrysim.research.calibration.simd_step import LANES
from carrysim.research.calibration.space import Space
from carrysim.simulator.replay import Progress

MIN_EVALUATIONS = 10
_SMALLEST_POPULATION = 5  # scipy's limit
_CROSSOVER = 0.7
_MUTATION = (0.5, 1.0)
_KEPT_TRIALS = 100
# Worse than any ratio. It is finite because scipy evaluates a population of infinities again.
_UNDEFINED = 1e100


class Objective(Protocol):
    """What a new account makes of each candidate on one span. Threads may call it at once."""

    def information_ratios(self, candidates: Floats) -> Floats:
        """NaN where there is none."""

    def excess_indices(self, candidates: Floats) -> Floats:
        """A row a day and a column a candidate. An account is 0 from the day of its ruin."""

    def repriced(self, marks: Floats) -> "Objective":
        """The same with these `Market.marks` on the span's days. Baskets, sizing and indicators stay."""


class Job(Protocol):
    """It has made `done` of its `evaluations`."""

    evaluations: int

    @property
    def done(self) -> int: ...

    def run(self, cancelled: Event) -> None: ...


def daily_returns(objective: Objective, candidates: Floats) -> Floats:
    """Excess returns, with a column for each candidate that was not ruined."""
    indices = objective.excess_indices(candidates)
    indices = indices[:, indices[-1] > 0]
    returns: Floats = indices / np.vstack([np.ones_like(indices[:1]), indices[:-1]]) - 1
    return returns


class Search:
    """One seed's search on one training span, which makes exactly `evaluations` evaluations.

    Afterwards `sampled` holds its first population, which was drawn before any result was seen, and
    `searched` an even selection of the later trials. `best_ratio` is -inf if no candidate had a ratio.
    """

    def __init__(self, objective: Objective, space: Space, seed: int, evaluations: int) -> None:
        self.seed = seed
        self.evaluations = evaluations
        self.done = 0
        self.objective = objective
        self.space = space
        self.population = _population(evaluations)
        self._rng = np.random.default_rng(seed)
        self._first_points = _latin_hypercube(self._rng, self.population, space.dimensions)
        self._trials: list[Floats] = []
        self.sampled = space.candidates(self._first_points)
        self.searched: list[Floats] = []
        self.best, self.best_ratio = self.sampled[0], -math.inf
        self._bests: list[tuple[int, Floats]] = []

    def best_after(self, evaluations: int) -> Floats | None:
        """The best of the generations that were complete by then, if any candidate had a ratio."""
        return next((best for done, best in reversed(self._bests) if done <= evaluations), None)

    def run(self, cancelled: Event, stop_after: int | None = None) -> None:
        """`stop_after` ends it early, with the generation that reaches so many evaluations."""
        differential_evolution(
            self._energies,  # type: ignore[arg-type]  # the stubs lack the vectorized form
            Bounds(np.zeros(self.space.dimensions), np.ones(self.space.dimensions)),
            args=(cancelled,),
            strategy=self._trial,
            init=self._first_points,
            maxiter=math.ceil((stop_after or self.evaluations) / self.population) - 1,
            tol=0,
            atol=-1,  # the objective has plateaus, on which a level population has not converged
            polish=False,
            updating="deferred",
            vectorized=True,
            rng=self._rng,
        )

    def _energies(self, columns: Floats, cancelled: Event) -> Floats:
        if cancelled.is_set():
            raise InterruptedError
        points = columns.T
        candidates = self.space.candidates(points[: self.evaluations - self.done])
        ratios = self.objective.information_ratios(candidates)
        energies = np.full(len(points), _UNDEFINED)
        np.negative(ratios, out=energies[: len(ratios)], where=~np.isnan(ratios))
        if ratios[best := int(energies.argmin())] > self.best_ratio:
            self.best, self.best_ratio = candidates[best].copy(), float(ratios[best])
            self._bests.append((self.done + len(candidates), self.best))
        if self.done:
            stride = math.ceil(self.evaluations / _KEPT_TRIALS)
            self.searched += list(candidates[-self.done % stride :: stride].copy())
        self.done += len(candidates)
        return energies

    def _trial(self, member: int, population: Floats, rng: np.random.Generator) -> Floats:
        """The rule best/1/bin, drawn for a whole generation at once.

        scipy's own draws for one member at a time, which takes as long as the objective does.
        """
        if member == 0:
            size, dimensions = population.shape
            first = rng.integers(size, size=size)
            second = (first + rng.integers(1, size, size=size)) % size
            mutants = population[0] + rng.uniform(*_MUTATION) * (population[first] - population[second])
            crosses = rng.random(population.shape) < _CROSSOVER
            crosses[np.arange(size), rng.integers(dimensions, size=size)] = True
            self._trials = list(np.where(crosses, mutants, population))
        return self._trials[member]


def run_searches(searches: Sequence[Job], progress: Progress | None = None) -> None:
    """The searches share nothing, so the number of threads changes no result."""
    cancelled, total = Event(), sum(search.evaluations for search in searches)
    with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as pool:
        try:
            running = {pool.submit(search.run, cancelled) for search in searches}
            while running:
                finished, running = wait(running, timeout=0.1, return_when=FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                if progress:
                    progress(sum(search.done for search in searches), total)
        finally:
            cancelled.set()


def _population(evaluations: int) -> int:
    """It grows with the root of the budget, in whole batches of the objective where the budget allows."""
    batches = min(max(round(0.7 * math.sqrt(evaluations) / LANES), 1), 8)
    return max(min(batches * LANES, evaluations // 10), _SMALLEST_POPULATION)


def _latin_hypercube(rng: np.random.Generator, size: int, dimensions: int) -> Floats:
    # scipy.stats has this, but takes longer to import than a small search does to run.
    strata = rng.permuted(np.tile(np.arange(size)[:, None], dimensions), axis=0)
    points: Floats = (strata + rng.random((size, dimensions))) / size
    return points
