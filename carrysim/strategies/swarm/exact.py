"""The exact optimum over a given set of assets.

With y a multiple of the weights, the ratio's maximum is where y'Σy / 2 - gain(y) is least, and each bound
becomes a row of Ay >= 0. That convex problem's dual is least squares with bounds, which scipy solves in
finitely many steps. The dual's residual also caps the ratio, so each answer is checked against a proof.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import lsq_linear, nnls

from carrysim.config.errors import DataError
from carrysim.feeds.market import Floats
from carrysim.strategies.swarm.problem import Problem, repaired

# Added to the diagonal of a correlation matrix that is singular, the first that lets it be factorised.
_RIDGES = (0.0, 1e-8, 1e-5)
_SMALLEST_PIVOT = 5e-5
_TOLERANCE = 1e-7


class UnboundedError(DataError):
    """With unlimited short sales, ever larger positions keep improving the ratio."""


def optimum_among(problem: Problem, held: NDArray[np.bool_]) -> Floats | None:
    """The best weights that use only the assets `held`. None if none gains, or if the proof fails."""
    sold = problem.penalty * abs(problem.previous[~held]).sum()
    part = replace(
        problem,
        mean=problem.mean[held] - sold,
        covariance=problem.covariance[np.ix_(held, held)],
        limits=problem.limits._replace(holdings=int(held.sum()), reflect=False),
        previous=problem.previous[held],
    )
    found = _optimum(part)
    if found is None:
        return None
    weights = np.zeros(len(held))
    weights[held] = found
    return weights


def _optimum(problem: Problem) -> Floats | None:
    if not problem.scales.any():
        return None
    factor = _factor(problem)
    bounds, moves = _bound_rows(problem), _turnover_rows(problem)
    whitened = solve_triangular(factor, np.vstack([problem.mean, bounds, moves]).T, lower=True)
    size = np.linalg.norm(whitened[:, 0])
    if not size:
        return None
    target, columns = whitened[:, 0] / size, whitened[:, 1:]
    lengths = np.linalg.norm(columns, axis=0)
    columns = columns / np.where(lengths > 0, lengths, 1.0)
    prices = _shadow_prices(columns, target, problem.penalty * lengths[len(bounds) :] / size)
    residual = target + columns @ prices
    ceiling = size * np.linalg.norm(residual)
    if ceiling <= size * 1e-12:
        return None

    direction = solve_triangular(factor, residual, lower=True, trans="T")
    lower, upper = problem.limits.lower, problem.limits.upper
    if direction.sum() <= 1e-7 * abs(direction).sum():
        if lower == -np.inf and upper == np.inf:
            raise UnboundedError(
                "With unlimited short sales, ever larger positions keep improving the ratio."
            )
        return None
    weights = direction / direction.sum()
    if lower > -np.inf:
        weights[prices[1 : 1 + len(weights)] > 0] = lower
    weights = repaired(weights, problem.limits)
    return weights if problem.score(weights) >= ceiling * (1 - _TOLERANCE) else None


def _factor(problem: Problem) -> Floats:
    """L with LL' = Σ, or as near as Σ allows."""
    correlation = problem.covariance / np.outer(problem.scales, problem.scales)
    for ridge in _RIDGES:
        try:
            factor = cholesky(correlation + ridge * np.eye(len(correlation)), lower=True)
        except np.linalg.LinAlgError:
            continue
        if np.diag(factor).min() >= _SMALLEST_PIVOT:
            return np.asarray(factor * problem.scales[:, None], dtype=np.float64)
    raise DataError("The covariance is not positive semi-definite.")


def _bound_rows(problem: Problem) -> Floats:
    """The sum is positive; then each weight is above its lower bound; then each is below its upper."""
    assets, lower, upper = len(problem.mean), problem.limits.lower, problem.limits.upper
    rows = [np.ones((1, assets))]
    if lower > -np.inf:
        rows.append(np.eye(assets) - lower)
    if upper < (1 if lower >= 0 else np.inf):
        rows.append(upper - np.eye(assets))
    return np.vstack(rows)


def _turnover_rows(problem: Problem) -> Floats:
    assets = len(problem.mean)
    return np.eye(assets) - problem.previous[:, None] if problem.penalty else np.empty((0, assets))


def _shadow_prices(columns: Floats, target: Floats, caps: Floats) -> Floats:
    """Minimise |target + columns × prices|. The last prices lie within ±`caps`; the rest are not negative."""
    steps = 30 * columns.shape[1]
    if not len(caps):
        return np.asarray(nnls(columns, -target, maxiter=steps)[0])
    free = columns.shape[1] - len(caps)
    caps = np.maximum(caps, np.finfo(float).tiny)
    bounds = np.r_[np.zeros(free), -caps], np.r_[np.full(free, np.inf), caps]
    return np.asarray(lsq_linear(columns, -target, bounds, method="bvls", tol=1e-14, max_iter=steps).x)
