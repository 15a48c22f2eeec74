"""The compiled repairs that bring weights within their limits. Equations are those of Reid et al."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carrysim.strategies.compiled import compiled
from carrysim.strategies.swarm import simd
from carrysim.strategies.swarm.simd import Lanes, LaneTable, inlined, load, select, some, spread, store

# A number that decays for thousands of steps would turn subnormal, which some processors handle slowly.
NEGLIGIBLE = 1e-30
_SMALLEST_DIVISOR = 0.5


class Limits(NamedTuple):
    lower: float
    upper: float
    holdings: int
    reflect: bool
    spare_floor: bool = False  # excess over the cap goes to weights at the lower bound only as a last resort


class Bounds(NamedTuple):
    """Each asset's own range, within `Limits`, and each group's. The repairs see to the assets' alone."""

    floors: NDArray[np.float64]  # (assets,): all finite, or all -inf
    caps: NDArray[np.float64]
    is_capped: bool
    members: NDArray[np.float64]  # (groups, assets): 1 for a member, else 0
    group_floors: NDArray[np.float64]
    group_caps: NDArray[np.float64]


# Nothing here allocates, so numba need not count references (_nrt).
@compiled("the particle swarm", depends_on=[simd], _nrt=False)
def repair(weights: LaneTable, limits: Limits, bounds: Bounds, held: LaneTable) -> None:
    """Make each column meet the limits. `held` is working space of the same shape, and starts as ones."""
    if limits.holdings < len(weights):
        _hold_largest(weights, limits, held)
    if limits.lower > -np.inf:
        _lift_and_scale(weights, limits, bounds.floors, held)
    else:
        _scale_or_shift(weights, limits, held)
    if bounds.is_capped:
        _share_excess(weights, limits, bounds.floors, bounds.caps, held)


@inlined
def _hold_largest(weights: LaneTable, limits: Limits, held: LaneTable) -> None:
    """Mark the largest positions as held, ties going to the earlier asset."""
    for asset in range(len(weights)):
        size = _size(load(weights, asset), limits)
        rank = spread(0.0)
        for other in range(asset):
            rank = rank + select(_size(load(weights, other), limits) < size, 0.0, 1.0)
        for other in range(asset + 1, len(weights)):
            rank = rank + select(_size(load(weights, other), limits) > size, 1.0, 0.0)
        store(held, asset, select(rank < limits.holdings, 1.0, 0.0))


@inlined
def _size(weight: Lanes, limits: Limits) -> Lanes:
    return abs(weight) if limits.lower < 0 else weight


@inlined
def _lift_and_scale(weights: LaneTable, limits: Limits, floors: NDArray[np.float64], held: LaneTable) -> None:
    """Eqs. 20 and 21. Only the part above the lower bound is scaled, so that the bound still holds."""
    is_choosing = limits.holdings < len(weights)
    total, spare = spread(0.0), 1.0 - limits.holdings * limits.lower
    for asset in range(len(weights)):
        weight, floor = load(weights, asset), floors[asset]
        lifted = abs(weight - min(floor, 0.0)) if limits.reflect else spread(0.0)
        above = select(weight < floor, lifted, weight - floor)
        if is_choosing:
            above = above * load(held, asset)
        spare -= floor - limits.lower
        store(weights, asset, above)
        total = total + above
    spare = max(spare, 0.0)
    empty = total < NEGLIGIBLE
    share = select(empty, spare / limits.holdings, 0.0)
    scale = select(empty, 0.0, spare / total)
    for asset in range(len(weights)):
        least = floors[asset] + share
        if is_choosing:
            least = least * load(held, asset)
        store(weights, asset, least + scale * load(weights, asset))


@inlined
def _scale_or_shift(weights: LaneTable, limits: Limits, held: LaneTable) -> None:
    """Eq. 21's division keeps the ratio. A sum near zero or below it gets an equal shift instead."""
    total = spread(0.0)
    for asset in range(len(weights)):
        total = total + load(held, asset) * load(weights, asset)
    scale = select(total > _SMALLEST_DIVISOR, 1.0 / total, 1.0)
    shift = select(total > _SMALLEST_DIVISOR, 0.0, (1.0 - total) / limits.holdings)
    for asset in range(len(weights)):
        store(weights, asset, load(held, asset) * (scale * load(weights, asset) + shift))


@inlined
def _share_excess(
    weights: LaneTable,
    limits: Limits,
    floors: NDArray[np.float64],
    caps: NDArray[np.float64],
    held: LaneTable,
) -> None:
    """Eq. 22, repeated. Each round pins at least one more weight to the cap, so the rounds end."""
    while True:
        excess = spread(0.0)
        for asset in range(len(weights)):
            weight, upper = load(weights, asset), caps[asset]
            excess = excess + select(weight > upper, weight - upper, 0.0)
        if not some(excess > 0.0):
            return
        inside, below_cap = spread(0.0), spread(0.0)
        for asset in range(len(weights)):
            weight, upper = load(weights, asset), caps[asset]
            floor = floors[asset] if limits.spare_floor else -np.inf
            has_room = select(weight < upper, load(held, asset), 0.0)
            inside, below_cap = inside + select(weight > floor, has_room, 0.0), below_cap + has_room
        takers = select(inside > 0.0, inside, below_cap)
        share = select(takers > 0.0, excess / takers, 0.0)
        share_at_floor = select(inside > 0.0, 0.0, share)
        for asset in range(len(weights)):
            weight, upper = load(weights, asset), caps[asset]
            floor = floors[asset] if limits.spare_floor else -np.inf
            raised = weight + load(held, asset) * select(weight > floor, share, share_at_floor)
            store(weights, asset, select(weight < upper, raised, upper))
