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


def command(*arguments: object) -> Usage:
    """Run `carrysim` in a new process."""
    words = [sys.executable, "-m", "carrysim", *map(str, arguments)]
    began = time.perf_counter()
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"This failed: {' '.join(words)}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(time.perf_counter() - began, peak_bytes / 1e6, output)
