"""Improve a swarm's answer locally, for the problems whose exact optimum is not known."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, minimize

from carrysim.feeds.market import Floats
from carrysim.strategies.swarm.exact import UnboundedError, optimum_among
from carrysim.strategies.swarm.groups import nearest_within
from carrysim.strategies.swarm.problem import Problem, repaired

# An exchange tries the most promising assets that are not held in place of the smallest that are.
_ENTRANTS, _LEAVERS = 8, 5
_WORTHWHILE = 1e-9


def polished(problem: Problem, weights: Floats) -> Floats:
    """Weights that score at least as well as `weights`."""
    if problem.limits.holdings == len(weights):
        return _climbed(problem, weights)
    exact = optimum_among(problem, weights != 0)
    weights = _climbed(problem, weights) if exact is None else max(weights, exact, key=problem.score)
    while (better := _exchanged(problem, weights)) is not None:
        weights = better
    return weights


def _exchanged(problem: Problem, weights: Floats) -> Floats | None:
    """The optimum of the first neighbouring set of holdings that does better."""
    to_beat = problem.score(weights) * (1 + _WORTHWHILE)
    if to_beat > 0:
        for held in _neighbours(problem, weights):
            try:
                candidate = optimum_among(problem, held)
            except UnboundedError:  # These holdings have no best weights to offer.
                continue
            if candidate is not None and problem.score(candidate) > to_beat:
                return candidate
    return None


def _neighbours(problem: Problem, weights: Floats) -> Iterator[NDArray[np.bool_]]:
    held = weights != 0
    slopes = _slopes(problem, weights) / problem.scales
    promise = abs(slopes) if problem.limits.lower < 0 else slopes
    entrants = [at for at in np.argsort(-promise, kind="stable") if not held[at]][:_ENTRANTS]
    leavers = [at for at in np.argsort(abs(weights) * problem.scales, kind="stable") if held[at]][:_LEAVERS]
    is_full = held.sum() == problem.limits.holdings
    for entrant in entrants:
        for leaver in leavers if is_full else [entrant]:
            neighbour = held.copy()
            neighbour[leaver], neighbour[entrant] = False, True
            yield neighbour


def _slopes(problem: Problem, weights: Floats) -> Floats:
    """How the ratio changes with each weight, leaving aside the change in the penalty."""
    volatility = problem.volatility(weights)
    risk_added = np.einsum("ij,j", problem.covariance, weights) / volatility
    return np.asarray((problem.mean - problem.gain(weights) / volatility * risk_added) / volatility)


def _climbed(problem: Problem, weights: Floats) -> Floats:
    """SLSQP from `weights`, among the assets that the limit on holdings leaves."""
    held = weights != 0 if problem.limits.holdings < len(weights) else np.ones(len(weights), dtype=bool)
    part, start, unit = problem.among(held), weights[held], problem.score(weights)
    if unit <= 0:
        return weights
    lower, upper = part.bounds.floors, part.bounds.caps
    # The penalty has a kink at the previous weights, so purchases and sales are separate variables.
    origin = np.clip(part.previous, lower, upper)
    signs = np.repeat([1.0, -1.0], len(start))

    def after(trades: Floats) -> Floats:
        return origin + trades[: len(start)] - trades[len(start) :]

    def loss(trades: Floats) -> tuple[float, Floats]:
        moved = after(trades)
        toll = part.penalty / part.volatility(moved)
        wasted = trades.sum() - abs(moved - origin).sum()
        ratio = part.gain(moved) / part.volatility(moved) - toll * wasted
        return -ratio / unit, (toll - signs * np.tile(_slopes(part, moved), 2)) / unit

    constraints = [LinearConstraint(signs, 1 - origin.sum(), 1 - origin.sum())]
    groups = zip(part.bounds.members, part.bounds.group_floors, part.bounds.group_caps, strict=True)
    for row, floor, cap in groups:
        total = (row * origin).sum()
        constraints.append(LinearConstraint(signs * np.tile(row, 2), floor - total, cap - total))
    found = minimize(
        loss,
        np.maximum(signs * np.tile(start - origin, 2), 0.0),
        jac=True,
        method="SLSQP",
        bounds=Bounds(0.0, np.r_[upper - origin, origin - lower]),
        constraints=constraints,
        options={"ftol": 1e-14, "maxiter": 500},
    )
    if not np.isfinite(found.x).all():
        return weights
    climbed = np.zeros(len(weights))
    climbed[held] = nearest_within(part.bounds, repaired(after(found.x), part.limits, part.bounds))
    return max(weights, climbed, key=problem.score)
