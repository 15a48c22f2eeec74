"""Bounds on groups of assets. Groups may overlap, so meeting them is a linear programme."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from carrysim.config.errors import DataError
from carrysim.feeds.market import Floats
from carrysim.strategies.swarm.repairs import Bounds

_SLACK = 1e-10


def meets_groups(bounds: Bounds, weights: Floats) -> bool:
    totals = np.einsum("ij,j", bounds.members, weights)
    return bool(((totals >= bounds.group_floors - _SLACK) & (totals <= bounds.group_caps + _SLACK)).all())


def nearest_within(bounds: Bounds, weights: Floats) -> Floats:
    """`weights`, which meet each asset's bounds, after the least trading that meets the groups' too."""
    if not len(bounds.members) or meets_groups(bounds, weights):
        return weights
    rows, room, _ = _inequalities(bounds)
    signs = np.repeat([1.0, -1.0], len(weights))  # purchases, then sales
    most = np.maximum(np.r_[bounds.caps - weights, weights - bounds.floors], 0.0)
    found = _least(
        np.ones(len(signs)),
        A_ub=np.hstack([rows, -rows]),
        b_ub=room - np.einsum("ij,j", rows, weights),
        A_eq=[signs],
        b_eq=[1 - weights.sum()],
        bounds=np.c_[np.zeros(len(signs)), most],
    )
    bought, sold = np.split(found.x, 2)
    return np.asarray(np.clip(weights + bought - sold, bounds.floors, bounds.caps))


def conflicting_groups(bounds: Bounds) -> tuple[list[int], float]:
    """The groups whose bounds cannot all be met, if any, and the least weight by which they are missed."""
    rows, room, groups = _inequalities(bounds)
    if not len(rows):
        return [], 0.0
    is_miss = np.repeat([0.0, 1.0], [len(bounds.floors), len(rows)])  # the weights, then each row's miss
    found = _least(
        is_miss,
        A_ub=sparse.hstack([sparse.coo_array(rows), -sparse.identity(len(rows))]),
        b_ub=room,
        A_eq=[1 - is_miss],
        b_eq=[1.0],
        bounds=[*zip(bounds.floors, bounds.caps, strict=True), *[(0.0, np.inf)] * len(rows)],
    )
    if found.fun <= _SLACK / 10:
        return [], 0.0
    return sorted(set(groups[abs(found.ineqlin.marginals) > _SLACK].tolist())), float(found.fun)


def _inequalities(bounds: Bounds) -> tuple[Floats, Floats, Any]:
    """The groups' bounds as rows × weights <= room, and each row's group."""
    rows, room = np.vstack([-bounds.members, bounds.members]), np.r_[-bounds.group_floors, bounds.group_caps]
    binds = room < np.inf
    return rows[binds], room[binds], np.tile(np.arange(len(bounds.members)), 2)[binds]


def _least(costs: Floats, **constraints: Any) -> Any:
    found = linprog(costs, **constraints, options={"primal_feasibility_tolerance": _SLACK})
    if not found.success:
        raise DataError(f"No weights were found within the bounds. Widen them a little. ({found.message})")
    return found
