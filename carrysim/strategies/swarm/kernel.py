"""The compiled swarm. Equation numbers are those of Reid, Malan and Engelbrecht.

Particles fly in groups of WIDTH. A group's table has a row an asset and a column a particle, and each
statement acts on a whole row. Columns past the last particle fly too, but never lead, so they change nothing.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from carrysim.strategies.compiled import compiled
from carrysim.strategies.swarm import simd
from carrysim.strategies.swarm.simd import (
    WIDTH,
    Lanes,
    Table,
    load,
    root,
    select,
    some,
    spread,
    store,
    uniform,
)

CONVERGED = 1e-5
# Only unbounded short sales let a particle get this far, and much further out rounding spoils its sum.
ESCAPED = 1e4
# A velocity that decays for thousands of steps would turn subnormal, which some processors handle slowly.
NEGLIGIBLE = 1e-30
MUTATION_DRAWS = 2**12

# Nothing here allocates, so numba need not count references (_nrt).
_entry = compiled("the particle swarm", depends_on=[simd], _nrt=False)
if TYPE_CHECKING:
    _step = _entry
else:  # A step is compiled into its caller, which is quicker to build than a function that Python can call.
    _step = register_jitable(_nrt=False, error_model="numpy")


class Limits(NamedTuple):
    lower: float
    upper: float
    holdings: int
    reflect: bool
    spare_floor: bool = False  # excess over the cap goes to weights at the lower bound only as a last resort


class Objective(NamedTuple):
    mean: NDArray[np.float64]
    covariance: NDArray[np.float64]
    previous: NDArray[np.float64]
    penalty: float


class Motion(NamedTuple):
    particles: int
    first_inertia: float
    inertia_step: float
    acceleration: float


class Flock(NamedTuple):
    position: Table  # (groups, assets, WIDTH), as are the next three
    velocity: Table
    best: Table
    bits: Table  # the state of a xorshift generator for each cell
    best_score: Table  # (groups, WIDTH)
    held: Table  # (assets, WIDTH): working space for the repairs
    goal: NDArray[np.float64]  # (assets,): the best position of the whole swarm
    mutations: NDArray[np.float64]  # (MUTATION_DRAWS,): normal draws for eq. 19


@_entry
def fly(flock: Flock, objective: Objective, limits: Limits, motion: Motion, start: int, stop: int) -> None:
    """Run the iterations from `start` up to `stop`. Iteration 0 only scores the first positions."""
    leader = _find_leader(flock, motion.particles)
    for iteration in range(start, stop):
        inertia = motion.first_inertia + motion.inertia_step * iteration
        top = flock.best_score[leader // WIDTH, leader % WIDTH]
        beaten = False
        for group in range(len(flock.position)):
            if iteration > 0:
                distance = _move(flock, group, inertia, motion.acceleration)
                _restart(flock, group, select(distance > ESCAPED, 0.0, distance) < CONVERGED)
                if group == leader // WIDTH:
                    _mutate(flock, group, leader % WIDTH, top)
            position = flock.position[group]
            repair(position, limits, flock.held)
            score = _score(position, objective)
            _keep_if_better(flock, group, score)
            beaten |= some(score > top)
        if beaten:
            leader = _find_leader(flock, motion.particles)


@_step
def _find_leader(flock: Flock, particles: int) -> int:
    """The particle with the best record, the first of equals. Its best position becomes the goal."""
    leader, top = 0, -np.inf
    for particle in range(particles):
        score = flock.best_score[particle // WIDTH, particle % WIDTH]
        if score > top:
            leader, top = particle, score
    for asset in range(len(flock.goal)):
        flock.goal[asset] = flock.best[leader // WIDTH, asset, leader % WIDTH]
    return leader


@_step
def _move(flock: Flock, group: int, inertia: float, acceleration: float) -> Lanes:
    """Eqs. 16 and 17. Returns each particle's mean distance from the goal before the move."""
    position, velocity = flock.position[group], flock.velocity[group]
    best, bits = flock.best[group], flock.bits[group]
    assets = len(position)
    distance = spread(0.0)
    for asset in range(assets):
        state = load(bits, asset)
        state = state ^ (state << 13)
        state = state ^ (state >> 7)
        state = state ^ (state << 17)
        store(bits, asset, state)
        here = load(position, asset)
        to_goal = flock.goal[asset] - here
        pull = uniform(state) * (load(best, asset) - here) + uniform(state << 32) * to_goal
        step = inertia * load(velocity, asset) + acceleration * pull
        step = select(abs(step) < NEGLIGIBLE, 0.0, step)
        store(velocity, asset, step)
        store(position, asset, here + step)
        distance = distance + abs(to_goal)
    return distance / assets


@_step
def _restart(flock: Flock, group: int, spent: Lanes) -> None:
    if not some(spent):
        return
    position, velocity, bits = flock.position[group], flock.velocity[group], flock.bits[group]
    store(flock.best_score, group, select(spent, -np.inf, load(flock.best_score, group)))
    for asset in range(len(position)):
        store(position, asset, select(spent, uniform(load(bits, asset)), load(position, asset)))
        store(velocity, asset, select(spent, 0.0, load(velocity, asset)))


@_step
def _mutate(flock: Flock, group: int, lane: int, top: float) -> None:
    """The leader neither moves nor restarts: it keeps its score and tries a neighbour of the goal (eq. 19)."""
    flock.best_score[group, lane] = top
    for asset in range(len(flock.goal)):
        mutation = flock.mutations[flock.bits[group, asset, lane] % np.uint64(MUTATION_DRAWS)]
        flock.position[group, asset, lane] = flock.goal[asset] * (1.0 + mutation)
        flock.velocity[group, asset, lane] = 0.0


@_step
def _score(weights: Table, objective: Objective) -> Lanes:
    """Eqs. 1 to 3. A loss is not divided by its risk, since that would reward risk."""
    gain = spread(0.0)
    for asset in range(len(weights)):
        gain = gain + objective.mean[asset] * load(weights, asset)
    if objective.penalty > 0.0:
        for asset in range(len(weights)):
            gain = gain - objective.penalty * abs(load(weights, asset) - objective.previous[asset])
    variance = _variance(weights, objective.covariance)
    return select(gain > 0.0, gain / root(select(variance > 0.0, variance, 0.0)), gain)


@_step
def _variance(weights: Table, covariance: NDArray[np.float64]) -> Lanes:
    """Over the lower triangle, two rows at a time so that each weight loaded is used twice."""
    unpaired = len(weights) % 2
    half = 0.5 * unpaired * covariance[0, 0] * load(weights, 0) * load(weights, 0)
    for row in range(unpaired, len(weights), 2):
        first, second = load(weights, row), load(weights, row + 1)
        with_first = 0.5 * covariance[row, row] * first
        with_second = 0.5 * covariance[row + 1, row + 1] * second + covariance[row + 1, row] * first
        for column in range(row):
            other = load(weights, column)
            with_first = with_first + covariance[row, column] * other
            with_second = with_second + covariance[row + 1, column] * other
        half = half + (first * with_first + second * with_second)
    variance: Lanes = 2.0 * half
    return variance


@_step
def _keep_if_better(flock: Flock, group: int, score: Lanes) -> None:
    position, best = flock.position[group], flock.best[group]
    record = load(flock.best_score, group)
    better = score > record
    if not some(better):
        return
    store(flock.best_score, group, select(better, score, record))
    for asset in range(len(position)):
        store(best, asset, select(better, load(position, asset), load(best, asset)))


@_entry
def repair(weights: Table, limits: Limits, held: Table) -> None:
    """Make each column meet the limits. `held` is working space of the same shape, and starts as ones."""
    if limits.holdings < len(weights):
        _hold_largest(weights, limits, held)
    if limits.lower > -np.inf:
        _lift_and_scale(weights, limits, held)
    else:
        _shift(weights, limits, held)
    if limits.upper < np.inf:
        _share_excess(weights, limits, held)


@_step
def _hold_largest(weights: Table, limits: Limits, held: Table) -> None:
    """Mark the largest positions as held, ties going to the earlier asset."""
    for asset in range(len(weights)):
        size = _size(load(weights, asset), limits)
        rank = spread(0.0)
        for other in range(asset):
            rank = rank + select(_size(load(weights, other), limits) < size, 0.0, 1.0)
        for other in range(asset + 1, len(weights)):
            rank = rank + select(_size(load(weights, other), limits) > size, 1.0, 0.0)
        store(held, asset, select(rank < limits.holdings, 1.0, 0.0))


@_step
def _size(weight: Lanes, limits: Limits) -> Lanes:
    return abs(weight) if limits.lower < 0 else weight


@_step
def _lift_and_scale(weights: Table, limits: Limits, held: Table) -> None:
    """Eqs. 20 and 21. Only the part above the lower bound is scaled, so that the bound still holds."""
    lower, mirror = limits.lower, min(limits.lower, 0.0)
    bounce = 1.0 if limits.reflect else 0.0
    total = spread(0.0)
    for asset in range(len(weights)):
        weight = load(weights, asset)
        above = load(held, asset) * select(weight < lower, bounce * abs(weight - mirror), weight - lower)
        store(weights, asset, above)
        total = total + above
    spare = max(1.0 - limits.holdings * lower, 0.0)
    empty = total < NEGLIGIBLE
    base = select(empty, lower + spare / limits.holdings, lower)
    scale = select(empty, 0.0, spare / total)
    for asset in range(len(weights)):
        store(weights, asset, load(held, asset) * base + scale * load(weights, asset))


@_step
def _shift(weights: Table, limits: Limits, held: Table) -> None:
    """With short sales a sum can be zero or negative, so eq. 21's division gives way to an equal shift."""
    total = spread(0.0)
    for asset in range(len(weights)):
        total = total + load(held, asset) * load(weights, asset)
    shift = (1.0 - total) / limits.holdings
    for asset in range(len(weights)):
        store(weights, asset, load(held, asset) * (load(weights, asset) + shift))


@_step
def _share_excess(weights: Table, limits: Limits, held: Table) -> None:
    """Eq. 22, repeated. Each round pins at least one more weight to the cap, so the rounds end."""
    upper, floor = limits.upper, limits.lower if limits.spare_floor else -np.inf
    while True:
        excess = spread(0.0)
        for asset in range(len(weights)):
            weight = load(weights, asset)
            excess = excess + select(weight > upper, weight - upper, 0.0)
        if not some(excess > 0.0):
            return
        inside, below_cap = spread(0.0), spread(0.0)
        for asset in range(len(weights)):
            weight = load(weights, asset)
            has_room = select(weight < upper, load(held, asset), 0.0)
            inside, below_cap = inside + select(weight > floor, has_room, 0.0), below_cap + has_room
        takers = select(inside > 0.0, inside, below_cap)
        share = select(takers > 0.0, excess / takers, 0.0)
        share_at_floor = select(inside > 0.0, 0.0, share)
        for asset in range(len(weights)):
            weight = load(weights, asset)
            raised = weight + load(held, asset) * select(weight > floor, share, share_at_floor)
            store(weights, asset, select(weight < upper, raised, upper))
