"""Solve a problem: run the swarms, polish what they find, and measure it against the exact optimum."""

from dataclasses import dataclass

import numpy as np

from carrysim.feeds.market import Floats
from carrysim.strategies.swarm.exact import UnboundedError, optimum_among
from carrysim.strategies.swarm.options import SearchOptions
from carrysim.strategies.swarm.polish import polished
from carrysim.strategies.swarm.problem import Problem, RisklessError
from carrysim.strategies.swarm.run_swarms import run_swarms


@dataclass(frozen=True)
class Solution:
    """`swarm_scores` has each repeat's score before any polish. `exact_score` is None where none is known."""

    weights: Floats
    score: float
    swarm_scores: tuple[float, ...]
    exact_score: float | None

    @property
    def gap(self) -> float | None:
        """How far the best unpolished swarm fell short of the exact optimum, as a fraction of it."""
        if self.exact_score is None:
            return None
        return max(1 - max(*self.swarm_scores, 0.0) / self.exact_score, 0.0)


def solve(problem: Problem, options: SearchOptions, random: np.random.Generator) -> Solution:
    """Raises RisklessError or UnboundedError if the ratio has no maximum."""
    exact = _exact_optimum(problem)
    found = run_swarms(problem, options, random)
    swarm_scores = tuple(map(problem.score, found))
    if options.polish:
        # Where the exact optimum is known the problem is convex, and every local climb would end there.
        found = [polished(problem, weights) for weights in found] if exact is None else [exact]
    weights = max(found, key=problem.score)
    exact_score = None if exact is None else problem.score(exact)
    return Solution(weights, problem.score(weights), swarm_scores, exact_score)


def _exact_optimum(problem: Problem) -> Floats | None:
    """A limit on holdings makes the problem non-convex, unless the optimum meets it anyway."""
    everything = np.ones(len(problem.mean), dtype=bool)
    if problem.limits.holdings == len(problem.mean):
        return optimum_among(problem, everything)
    if problem.limits.lower > 0:
        return None
    try:
        weights = optimum_among(problem, everything)
    except (UnboundedError, RisklessError):  # fewer holdings may still have a maximum
        return None
    return weights if weights is not None and np.count_nonzero(weights) <= problem.limits.holdings else None
