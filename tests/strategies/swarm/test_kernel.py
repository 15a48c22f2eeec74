import os
import subprocess
import sys

import numpy as np
import pytest

from carrysim.strategies.swarm import kernel
from carrysim.strategies.swarm.kernel import RatioInputs
from carrysim.strategies.swarm.moves import Motion
from carrysim.strategies.swarm.problem import Problem, repaired
from carrysim.strategies.swarm.repairs import Limits
from carrysim.strategies.swarm.run_swarms import new_flock

RANDOM = np.random.default_rng(0)
MEAN = RANDOM.uniform(0, 0.1, 5)
COVARIANCE = np.cov(RANDOM.normal(0, 0.2, (5, 40)))
OBJECTIVE = RatioInputs(MEAN, COVARIANCE, np.full(5, 0.2), 0.01)
MOTION = Motion(20, 0.729844, 0.0, 1.49618)
UNCAPPED = Limits(0.0, np.inf, 5, False)
REFLECTING = UNCAPPED._replace(reflect=True)


def iterate(flock, limits, motion, start, stop):
    bounds = Problem(MEAN, COVARIANCE, limits, OBJECTIVE.previous).bounds
    kernel.iterate(flock, OBJECTIVE, limits, bounds, motion, start, stop)


def iterated(limits, stop, motion=MOTION):
    flock = new_flock(5, motion.particles, np.random.default_rng(1))
    iterate(flock, limits, motion, 0, stop)
    return flock


def by_particle(table):
    return np.concatenate(table, axis=-1).T[: MOTION.particles]


@pytest.mark.parametrize(
    ("weights", "limits", "expected"),
    [
        ([-0.2, 0.2, 0.6], Limits(0.0, 1.0, 3, False), [0, 0.25, 0.75]),
        ([-0.2, 0.2, 0.6], Limits(0.0, 1.0, 3, True), [0.2, 0.2, 0.6]),
        ([-1, -2, -3], Limits(0.0, 1.0, 3, False), [1 / 3] * 3),
        # 0.7 is left above the floors, and is shared 0 : 1 : 3.
        ([0, 0.2, 0.4], Limits(0.1, 1.0, 3, False), [0.1, 0.275, 0.625]),
        ([-1, 0.5, 0], Limits(-np.inf, np.inf, 3, False), [-0.5, 1, 0.5]),
        ([-1, 1, 2], Limits(-np.inf, np.inf, 3, False), [-0.5, 0.5, 1]),
        # Sharing 0.3 lifts the second to 0.45, so its 0.05 is shared in turn.
        ([0.7, 0.3, 0], Limits(0.0, 0.4, 3, False), [0.4, 0.4, 0.2]),
        ([0.9, 0.1, 0], Limits(0.0, 0.7, 3, False), [0.7, 0.2, 0.1]),
        ([0.9, 0.1, 0], Limits(0.0, 0.7, 3, False, spare_floor=True), [0.7, 0.3, 0]),
        ([1, 0, 0], Limits(0.0, 0.7, 3, False, spare_floor=True), [0.7, 0.15, 0.15]),
        ([0.2, 0.1, 0.6], Limits(0.0, 1.0, 2, False), [0.25, 0, 0.75]),
        ([-1, 0.1, 1], Limits(-np.inf, np.inf, 2, False), [-0.5, 0, 1.5]),
    ],
)
def test_repairs_follow_the_papers_equations(weights, limits, expected):
    assert repaired(np.array(weights, dtype=float), limits) == pytest.approx(expected, abs=1e-15)


def test_each_particles_record_is_the_score_of_its_best_position():
    flock, problem = iterated(UNCAPPED, 10), Problem(MEAN, COVARIANCE, UNCAPPED, OBJECTIVE.previous, 0.01)
    scores = [problem.score(weights) for weights in by_particle(flock.best)]
    assert by_particle(flock.best_score) == pytest.approx(scores, rel=1e-12)
    assert problem.score(flock.goal) == pytest.approx(max(scores), rel=1e-12)


def test_with_reflect_a_particle_that_has_reached_the_best_starts_again_elsewhere():
    flock = iterated(REFLECTING, 1)
    flock.position[:] = flock.best[:] = flock.goal[:, None]
    goal = flock.goal.copy()
    iterate(flock, REFLECTING, MOTION, 1, 2)
    distances = np.sort(abs(by_particle(flock.position) - goal).mean(axis=1))
    assert 0 < distances[0] < 0.01  # the leader's neighbour
    assert distances[1] > 0.01
    assert not flock.velocity.any()


def test_with_clip_it_starts_again_nearby_and_keeps_its_record():
    flock = iterated(UNCAPPED, 1)
    flock.position[:] = flock.best[:] = flock.goal[:, None]
    goal, records = flock.goal.copy(), flock.best_score.copy()
    iterate(flock, UNCAPPED, MOTION, 1, 2)
    distances = abs(by_particle(flock.position) - goal).max(axis=1)
    assert 0 < np.median(distances) < distances.max() <= 0.1
    assert (flock.best_score >= records).all()


def test_case_45_a_weight_that_every_particle_has_clipped_to_zero_comes_back():
    flock = iterated(UNCAPPED, 1)
    wanted = iterated(UNCAPPED, 1_000).goal
    lost = wanted.argmax()
    flock.position[:, lost], flock.best_score[:] = 0.0, -np.inf
    iterate(flock, UNCAPPED, MOTION, 0, 1_000)
    assert flock.goal[lost] == pytest.approx(wanted[lost], abs=1e-3)


def test_mutation_alone_improves_the_best():
    still = Motion(2, 0.0, 0.0, 0.0)
    assert (
        iterated(UNCAPPED, 200, still).best_score[0, :2].max()
        > iterated(UNCAPPED, 1, still).best_score[0, :2].max()
    )


def test_a_run_in_two_parts_equals_one():
    falling = Motion(20, 0.9, -0.005, 2.0)
    parts = iterated(UNCAPPED, 40, falling)
    iterate(parts, UNCAPPED, falling, 40, 100)
    assert parts.goal.tolist() == iterated(UNCAPPED, 100, falling).goal.tolist()


def test_the_compiled_swarm_equals_the_same_code_run_by_numpy_to_the_last_bit():
    program = f"""
import runpy
scope = runpy.run_path({__file__!r})
print(scope["fingerprint"]())
"""
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert done.stdout.strip() == fingerprint(), done.stderr


def fingerprint():
    cases = [Limits(0.0, 0.3, 5, False, True), Limits(0.05, 0.6, 3, True), Limits(-np.inf, 0.5, 4, False)]
    return str([by_particle(iterated(limits, 120).position).tolist() for limits in cases])
