"""The compiled swarm: move, repair and score. Equation numbers are those of Reid, Malan and Engelbrecht."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carrysim.strategies.compiled import compiled
from carrysim.strategies.swarm import moves, repairs, simd
from carrysim.strategies.swarm.moves import Motion, ParticleArrays
from carrysim.strategies.swarm.repairs import Bounds, Limits, repair
from carrysim.strategies.swarm.simd import (
    WIDTH,
    Lanes,
    LaneTable,
    inlined,
    load,
    root,
    select,
    some,
    spread,
    store,
)

CONVERGED = 1e-5
# Only unbounded short sales let a particle get this far, and much further out rounding spoils its sum.
ESCAPED = 1e4


class RatioInputs(NamedTuple):
    mean: NDArray[np.float64]
    covariance: NDArray[np.float64]
    previous: NDArray[np.float64]
    penalty: float
    breach_cost: float = 0.0  # for each unit of weight by which a group is outside its bounds


# Nothing here allocates, so numba need not count references (_nrt).
@compiled("the particle swarm", depends_on=[moves, repairs, simd], _nrt=False)
def iterate(
    flock: ParticleArrays,
    objective: RatioInputs,
    limits: Limits,
    bounds: Bounds,
    motion: Motion,
    start: int,
    stop: int,
) -> None:
    """Run the iterations from `start` up to `stop`. Iteration 0 only scores the first positions.

    The paper's moves serve `reflect`, and a limit on holdings, whose many peaks reward a restart far away.
    Elsewhere they stall: once all particles have clipped a weight to 0, none of those moves brings it back.
    """
    assets = len(flock.goal)
    as_printed = limits.reflect or limits.holdings < assets
    leader = _find_leader(flock, motion.particles)
    for iteration in range(start, stop):
        inertia = motion.first_inertia + motion.inertia_step * iteration
        top = flock.best_score[leader // WIDTH, leader % WIDTH]
        beaten = False
        for batch in range(len(flock.position)):
            position, best = flock.position[batch], flock.best[batch]
            if iteration > 0:
                if batch % 2 and not as_printed:
                    distance = moves.follow_difference(flock, batch)
                else:
                    distance = moves.accelerate(flock, batch, inertia, motion.acceleration, not as_printed)
                spent = select(distance > ESCAPED * assets, 0.0, distance) < CONVERGED * assets
                if some(spent):
                    if as_printed:
                        moves.restart_anywhere(flock, batch, spent)
                    else:
                        moves.restart_nearby(flock, batch, spent)
                if batch == leader // WIDTH:  # The leader keeps its score, and tries a neighbour of the goal.
                    flock.best_score[batch, leader % WIDTH] = top
                    if as_printed:
                        moves.mutate(flock, batch, leader % WIDTH)
                    else:
                        moves.transfer(flock, batch, leader % WIDTH, bounds, objective.previous)
            repair(position, limits, bounds, flock.held)
            gain = _gain(position, objective.mean, objective.previous, objective.penalty)
            if len(bounds.members):
                gain = gain - objective.breach_cost * _breach(position, bounds)
            score = _score(gain, _variance(position, objective.covariance))
            record = load(flock.best_score, batch)
            if some(score > record):
                store(flock.best_score, batch, select(score > record, score, record))
                _copy_where(score > record, position, best)
            beaten |= some(score > top)
        if beaten:
            leader = _find_leader(flock, motion.particles)


@inlined
def _find_leader(flock: ParticleArrays, particles: int) -> int:
    """The particle with the best record, the first of equals. Its best position becomes the goal."""
    leader, top = 0, -np.inf
    for particle in range(particles):
        score = flock.best_score[particle // WIDTH, particle % WIDTH]
        if score > top:
            leader, top = particle, score
    for asset in range(len(flock.goal)):
        flock.goal[asset] = flock.best[leader // WIDTH, asset, leader % WIDTH]
    return leader


@inlined
def _gain(
    weights: LaneTable, mean: NDArray[np.float64], previous: NDArray[np.float64], penalty: float
) -> Lanes:
    gain = spread(0.0)
    for asset in range(len(weights)):
        gain = gain + mean[asset] * load(weights, asset)
    if penalty > 0.0:
        for asset in range(len(weights)):
            gain = gain - penalty * abs(load(weights, asset) - previous[asset])
    return gain


@inlined
def _breach(weights: LaneTable, bounds: Bounds) -> Lanes:
    """The weight by which the groups are outside their bounds, in all."""
    breach = spread(0.0)
    for group in range(len(bounds.members)):
        total = spread(0.0)
        for asset in range(len(weights)):
            total = total + bounds.members[group, asset] * load(weights, asset)
        under, over = bounds.group_floors[group] - total, total - bounds.group_caps[group]
        breach = breach + select(under > 0.0, under, select(over > 0.0, over, 0.0))
    return breach


@inlined
def _score(gain: Lanes, variance: Lanes) -> Lanes:
    """Eqs. 1 to 3. A loss is not divided by its risk, since that would reward risk."""
    return select(gain > 0.0, gain / root(select(variance > 0.0, variance, 0.0)), gain)


@inlined
def _variance(weights: LaneTable, covariance: NDArray[np.float64]) -> Lanes:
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


@inlined
def _copy_where(chosen: Lanes, source: LaneTable, target: LaneTable) -> None:
    for asset in range(len(source)):
        store(target, asset, select(chosen, load(source, asset), load(target, asset)))
