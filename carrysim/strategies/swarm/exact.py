"""The exact optimum over a given set of assets.

With y a multiple of the weights, the ratio's maximum is where y'Σy / 2 - gain(y) is least, and each bound
becomes a row of Ay >= 0. That convex problem's dual is non-negative least squares, which scipy solves in
finitely many steps. The dual's residual also caps the ratio, so each answer is checked against a proof.

Products go through einsum, because the last bits of BLAS and LAPACK depend on their number of threads.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from carrysim.config.errors import DataError
from carrysim.feeds.market import Floats
from carrysim.strategies.swarm.groups import meets_groups
from carrysim.strategies.swarm.problem import Problem, repaired

# Added to the diagonal of a correlation matrix that is singular, the first that lets it be factorised.
_RIDGES = (0.0, 1e-8, 1e-5)
_SMALLEST_PIVOT = 2.5e-9
_TOLERANCE = 1e-7
# The weight of a row that least squares must treat as an equation.
_STIFFNESS = 1e5


class UnboundedError(DataError):
    """With unlimited short sales, ever larger positions keep improving the ratio."""


def optimum_among(problem: Problem, held: NDArray[np.bool_]) -> Floats | None:
    """The best weights that use only the assets `held`. None if none gains, or if the proof fails."""
    found = _optimum(problem.among(held))
    if found is None:
        return None
    weights = np.zeros(len(held))
    weights[held] = found
    return weights


def _optimum(problem: Problem) -> Floats | None:
    if not problem.scales.any():
        return None
    whitener = _whitener(problem)
    bounds, moves = _bound_rows(problem), _turnover_rows(problem)
    whitened = np.einsum("ij,kj", whitener, np.vstack([problem.mean, bounds, moves]))
    size = np.linalg.norm(whitened[:, 0])
    if not size:
        return None
    target, columns = whitened[:, 0] / size, whitened[:, 1:]
    lengths = np.linalg.norm(columns, axis=0)
    columns = columns / np.where(lengths > 0, lengths, 1.0)
    prices = _shadow_prices(columns, target, problem.penalty * lengths[len(bounds) :] / size)
    residual = target + np.einsum("ij,j", columns, prices)
    ceiling = size * np.linalg.norm(residual)
    if ceiling <= size * 1e-12:
        return None

    direction = np.einsum("ij,i", whitener, residual)
    lower, upper = problem.limits.lower, problem.limits.upper
    if direction.sum() <= 1e-7 * abs(direction).sum():
        if lower == -np.inf and upper == np.inf:
            raise UnboundedError(
                "With unlimited short sales, ever larger positions keep improving the ratio."
            )
        return None
    weights = direction / direction.sum()
    if lower > -np.inf:
        weights = np.where(prices[1 : 1 + len(weights)] > 0, problem.bounds.floors, weights)
    weights = repaired(weights, problem.limits, problem.bounds)
    is_proven = meets_groups(problem.bounds, weights) and problem.score(weights) >= ceiling * (1 - _TOLERANCE)
    return weights if is_proven else None


def _whitener(problem: Problem) -> Floats:
    """W with W'W = Σ⁻¹, or as near as Σ allows."""
    correlation = problem.covariance / np.outer(problem.scales, problem.scales)
    for ridge in _RIDGES:
        inverse = _inverse_cholesky(correlation + ridge * np.eye(len(correlation)))
        if inverse is not None:
            return inverse / problem.scales
    raise DataError("The covariance is not positive semi-definite.")


def _inverse_cholesky(matrix: Floats) -> Floats | None:
    """Reduce [LL' | I] to [L' | L⁻¹], a row at a time. None if the matrix is singular."""
    size = len(matrix)
    rows = np.hstack([matrix, np.eye(size)])
    for at in range(size):
        span = slice(at, size + at + 1)
        rows[at, span] -= np.einsum("k,kj", rows[:at, at], rows[:at, span])
        if rows[at, at] < _SMALLEST_PIVOT:
            return None
        rows[at, span] /= np.sqrt(rows[at, at])
    return rows[:, size:]


def _bound_rows(problem: Problem) -> Floats:
    """The sum is positive; then each weight and group is above its floor; then each is below its cap."""
    bounds, assets = problem.bounds, len(problem.mean)
    members = np.vstack([np.eye(assets), bounds.members])
    floors, caps = np.r_[bounds.floors, bounds.group_floors], np.r_[bounds.caps, bounds.group_caps]
    has_floor, has_cap = floors > -np.inf, caps < (1 if problem.limits.lower >= 0 else np.inf)
    return np.vstack(
        [
            np.ones(assets),
            members[has_floor] - floors[has_floor, None],
            caps[has_cap, None] - members[has_cap],
        ]
    )


def _turnover_rows(problem: Problem) -> Floats:
    assets = len(problem.mean)
    return np.eye(assets) - problem.previous[:, None] if problem.penalty else np.empty((0, assets))


def _shadow_prices(columns: Floats, target: Floats, caps: Floats) -> Floats:
    """Minimise |target + columns × prices|. The last prices lie within ±`caps`; the rest are not negative."""
    (assets, count), capped = columns.shape, len(caps)
    # A capped price is its rise above -cap. That rise and the room left above it sum to 2 × cap.
    floors = np.r_[np.zeros(count - capped), -caps]
    equations = np.hstack([np.zeros((capped, count - capped)), np.eye(capped), np.eye(capped)])
    matrix = np.vstack([_STIFFNESS * equations, np.hstack([columns, np.zeros((assets, capped))])])
    wanted = np.r_[_STIFFNESS * 2 * caps, -target - np.einsum("ij,j", columns, floors)]
    try:
        rises = nnls(matrix, wanted, maxiter=30 * matrix.shape[1])[0][:count]
    except RuntimeError:  # It went round in circles. Prices of 0 prove nothing false.
        return np.zeros(count)
    return np.asarray(np.minimum(floors + rises, np.r_[np.full(count - capped, np.inf), caps]))
