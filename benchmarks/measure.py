"""Time calls side by side, and whole commands with their memory."""

import gc
import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from statistics import median
from typing import NamedTuple


def side_by_side(calls: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each call's median seconds. They take turns, so that a busy moment slows them all."""
    seconds: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(rounds):
        for name, call in calls.items():
            seconds[name].append(timed(call))
    return {name: median(times) for name, times in seconds.items()}


def timed(call: Callable[[], object]) -> float:
    gc.collect()  # or one call would pay for another's garbage
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    output: str


# A process starts with its parent's peak memory, so a small one stands between the benchmark and the command.
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def command(*arguments: object) -> Usage:
    """Run `carrysim` in a new process, with bytecode cached as an installation has it."""
    words = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "carrysim", *map(str, arguments)]
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
    done = subprocess.run(words, capture_output=True, text=True, env=environment, check=False)
    if done.returncode:
        raise SystemExit(done.stderr)
    *output, measured = done.stdout.splitlines()
    seconds, peak = map(float, measured.split())
    return Usage(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6, "\n".join(output))


def typical(*arguments: object, rounds: int = 3) -> Usage:
    """The median by time of several runs of a command."""
    return sorted(command(*arguments) for _ in range(rounds))[rounds // 2]
