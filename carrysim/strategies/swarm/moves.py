"""How particles move. Equation numbers are those of Reid, Malan and Engelbrecht.

Particles move in batches of WIDTH. A batch's table has a row an asset and a column a particle, and each
statement acts on a whole row. Columns past the last particle move too, but never lead, so they change nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carrysim.strategies.swarm.repairs import NEGLIGIBLE, Bounds
from carrysim.strategies.swarm.simd import (
    WIDTH,
    Lanes,
    LaneTable,
    inlined,
    load,
    select,
    spread,
    store,
    uniform,
)

MUTATION_DRAWS = 2**12
_ROUNDING = 1e-12
# Of a trial step. They run from 0.1 to 4e-6, as the way left to go is unknown.
_SIZES = np.array([0.1 * 10 ** (-0.625 * step) for step in range(8)])


class Motion(NamedTuple):
    particles: int
    first_inertia: float
    inertia_step: float
    acceleration: float


class ParticleArrays(NamedTuple):
    position: LaneTable  # (batches, assets, WIDTH), as are the next three
    velocity: LaneTable
    best: LaneTable
    bits: LaneTable  # the state of a xorshift generator for each cell
    best_score: LaneTable  # (batches, WIDTH)
    held: LaneTable  # (assets, WIDTH): working space for the repairs
    goal: NDArray[np.float64]  # (assets,): the best position of the whole swarm
    mutations: NDArray[np.float64]  # (MUTATION_DRAWS,): normal draws for eq. 19
    column_bits: LaneTable  # (1, WIDTH): a generator for the draws that a particle makes once for all assets
    draws: LaneTable  # (1, WIDTH): working space, to read draws one at a time


@inlined
def accelerate(
    flock: ParticleArrays, batch: int, inertia: float, acceleration: float, in_common: bool
) -> Lanes:
    """Eqs. 16 and 17. Returns each particle's distance from the goal before the move, summed over assets.

    With `in_common`, half of each random factor is the same for all assets, which keeps a step on its course.
    """
    position, velocity = flock.position[batch], flock.velocity[batch]
    best, bits = flock.best[batch], flock.bits[batch]
    common_own = common_goal = spread(0.0)
    if in_common:
        acceleration /= 2
        state = _next_bits(flock.column_bits, 0)
        common_own, common_goal = uniform(state), uniform(state << 32)
    distance = spread(0.0)
    for asset in range(len(position)):
        state, here = _next_bits(bits, asset), load(position, asset)
        to_goal = flock.goal[asset] - here
        pull = (common_own + uniform(state)) * (load(best, asset) - here)
        pull = pull + (common_goal + uniform(state << 32)) * to_goal
        step = inertia * load(velocity, asset) + acceleration * pull
        step = select(abs(step) < NEGLIGIBLE, 0.0, step)
        store(velocity, asset, step)
        store(position, asset, here + step)
        distance = distance + abs(to_goal)
    return distance


@inlined
def follow_difference(flock: ParticleArrays, batch: int) -> Lanes:
    """Step from the particle's best towards the goal, and along the difference of two bests of the batch before.

    Bests gather along the ridges that correlated assets make, so their differences point along those.
    Returns the same as `accelerate`.
    """
    position, best, others = flock.position[batch], flock.best[batch], flock.best[batch - 1]
    reach = 0.3 + 0.6 * uniform(_next_bits(flock.column_bits, 0))
    chosen = int(flock.column_bits[0, 0] % np.uint64(WIDTH))
    distance = spread(0.0)
    for asset in range(len(position)):
        goal, own = flock.goal[asset], load(best, asset)
        distance = distance + abs(goal - load(position, asset))
        store(position, asset, own + reach * (goal - own + others[asset, chosen] - load(others, asset)))
    return distance


@inlined
def restart_anywhere(flock: ParticleArrays, batch: int, spent: Lanes) -> None:
    position, velocity, bits = flock.position[batch], flock.velocity[batch], flock.bits[batch]
    store(flock.best_score, batch, select(spent, -np.inf, load(flock.best_score, batch)))
    for asset in range(len(position)):
        store(position, asset, select(spent, uniform(load(bits, asset)), load(position, asset)))
        store(velocity, asset, select(spent, 0.0, load(velocity, asset)))


@inlined
def restart_nearby(flock: ParticleArrays, batch: int, spent: Lanes) -> None:
    """Restart at the goal with one weight changed. The particle keeps its record."""
    position, velocity = flock.position[batch], flock.velocity[batch]
    state = _next_bits(flock.column_bits, 0)
    chosen = len(position) * uniform(state) - 0.5
    change = (uniform(state << 32) - 0.5) * _SIZES[flock.column_bits[0, 0] % np.uint64(len(_SIZES))]
    for asset in range(len(position)):
        nearby = flock.goal[asset] + select(abs(chosen - asset) < 0.5, change, 0.0)
        store(position, asset, select(spent, nearby, load(position, asset)))
        store(velocity, asset, select(spent, 0.0, load(velocity, asset)))


@inlined
def mutate(flock: ParticleArrays, batch: int, lane: int) -> None:
    """Eq. 19. It multiplies, so a weight of 0 stays 0."""
    for asset in range(len(flock.goal)):
        mutation = flock.mutations[flock.bits[batch, asset, lane] % np.uint64(MUTATION_DRAWS)]
        flock.position[batch, asset, lane] = flock.goal[asset] * (1.0 + mutation)
        flock.velocity[batch, asset, lane] = 0.0


@inlined
def transfer(
    flock: ParticleArrays, batch: int, lane: int, bounds: Bounds, previous: NDArray[np.float64]
) -> None:
    """Try the goal with weight moved from one asset to another, which can bring back a weight of 0.

    The move stops at a bound or at a previous weight, where the penalty has a kink, as optima often lie there.
    """
    goal, draws = flock.goal, flock.draws
    store(draws, 0, uniform(_next_bits(flock.column_bits, 0)))
    size = _SIZES[int(len(_SIZES) * draws[0, 0])] * (0.25 + 0.75 * draws[0, 1])
    buyer = seller = int(len(goal) * draws[0, 2])
    for draw in range(3, WIDTH):
        seller = int(len(goal) * draws[0, draw])
        if goal[seller] > bounds.floors[seller]:
            break
    size = min(size, bounds.caps[buyer] - goal[buyer], goal[seller] - bounds.floors[seller])
    for to_kink in (previous[buyer] - goal[buyer], goal[seller] - previous[seller]):
        if to_kink > _ROUNDING:
            size = min(size, to_kink)
    for asset in range(len(goal)):
        flock.position[batch, asset, lane] = goal[asset]
        flock.velocity[batch, asset, lane] = 0.0
    flock.position[batch, buyer, lane] += size
    flock.position[batch, seller, lane] -= size


@inlined
def _next_bits(bits: LaneTable, row: int) -> Lanes:
    state = load(bits, row)
    state = state ^ (state << 13)
    state = state ^ (state >> 7)
    fresh: Lanes = state ^ (state << 17)
    store(bits, row, fresh)
    return fresh
