"""Seed swarms and run them, several at once if there are cores for it."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numba
import numpy as np

from carrysim.feeds.market import Floats
from carrysim.strategies.swarm import kernel
from carrysim.strategies.swarm.groups import nearest_within
from carrysim.strategies.swarm.kernel import RatioInputs
from carrysim.strategies.swarm.moves import MUTATION_DRAWS, Motion, ParticleArrays
from carrysim.strategies.swarm.options import SearchOptions
from carrysim.strategies.swarm.problem import Problem, without_dust
from carrysim.strategies.swarm.simd import WIDTH, LaneTable, new_table

# The first inertia, the last, and both accelerations: Reid et al., Table II; Kendall and Su, eqs. 6 and 7.
_VARIANTS = {"reid": (0.729844, 0.729844, 1.49618), "kendall": (0.9, 0.4, 2.0)}
_MUTATION_DEVIATION = 0.01
# In units of the largest mean: more than a breach of a group's bound is likely to gain.
_BREACH_COST = 3.0
# Compiled code does not hear Ctrl-C, so it hands back control after about this many products.
_PRODUCTS_A_CALL = 10**9


def run_swarms(problem: Problem, options: SearchOptions, random: np.random.Generator) -> list[Floats]:
    """The best weights of each repeat. A repeat has its own generator, so threads change nothing."""
    generators, cancelled = random.spawn(options.repeats), Event()
    threads = min(options.repeats, numba.config.NUMBA_NUM_THREADS)
    if threads == 1:
        return [_run(problem, options, generator, cancelled) for generator in generators]
    with ThreadPoolExecutor(threads) as pool:
        try:
            return list(pool.map(lambda generator: _run(problem, options, generator, cancelled), generators))
        finally:
            cancelled.set()


def _run(problem: Problem, options: SearchOptions, random: np.random.Generator, cancelled: Event) -> Floats:
    assets = len(problem.mean)
    flock = new_flock(assets, options.particles, random)
    first_inertia, last_inertia, acceleration = _VARIANTS[options.variant]
    inertia_step = (last_inertia - first_inertia) / options.iterations
    motion = Motion(options.particles, first_inertia, inertia_step, acceleration)
    # Fresh copies all have one type, so numba compiles one version.
    arrays = (problem.mean, problem.covariance, problem.previous)
    mean, covariance, previous = (np.array(array, dtype=np.float64, order="C") for array in arrays)
    objective = RatioInputs(
        mean, covariance, previous, float(problem.penalty), _BREACH_COST * abs(mean).max()
    )
    end = options.iterations + 1
    stride = max(_PRODUCTS_A_CALL // (max(options.particles, 32) * assets * (assets + 50)), 1)
    for start in range(0, end, stride):
        if not cancelled.is_set():
            stop = min(start + stride, end)
            kernel.iterate(flock, objective, problem.limits, problem.bounds, motion, start, stop)
    return without_dust(nearest_within(problem.bounds, flock.goal))


def new_flock(assets: int, particles: int, random: np.random.Generator) -> ParticleArrays:
    batches = -(-particles // WIDTH)
    mutations = random.normal(0.0, _MUTATION_DEVIATION, MUTATION_DRAWS)
    position = _by_batch(random.random((particles, assets)), batches)
    bits = _by_batch(random.integers(1, 2**64, (particles, assets), dtype=np.uint64), batches)
    velocity, best = new_table(batches, assets), new_table(batches, assets)
    best_score, held = new_table(batches), new_table(assets)
    best_score[:], held[:] = -np.inf, 1.0
    column_bits = _by_batch(random.integers(1, 2**64, (WIDTH, 1), dtype=np.uint64), 1)[0]
    goal = np.zeros(assets)
    return ParticleArrays(
        position, velocity, best, bits, best_score, held, goal, mutations, column_bits, new_table(1)
    )


def _by_batch(by_particle: LaneTable, batches: int) -> LaneTable:
    """Spare columns copy the first particles, so they seldom call for work that no particle needs."""
    assets = by_particle.shape[1]
    table = new_table(batches, assets, dtype=by_particle.dtype.type)
    table[:] = np.resize(by_particle, (batches, WIDTH, assets)).transpose(0, 2, 1)
    return table
