"""How a sweep scales with workers, and what a point costs beside a bare replay."""

import argparse
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from carrysim.config.loading import load_settings, with_options
from carrysim.observations.loading import load_history
from carrysim.research.cores import on_cores, usable_cores
from carrysim.research.sweep.axes import parse_axis
from carrysim.research.sweep.run import plan_sweep, run_sweep
from carrysim.simulator.replay import plan_replay, simulate
from carrysim.storage.ledger import Ledger
from carrysim.strategies.registry import build_strategies

SETTINGS = {"start": "2000-01-01", "end": "2011-12-31", "strategies": {"irdav": {"kind": "irdav"}}}
GRID = ("strategies.irdav.threshold=0.5..2:0.1", "strategies.irdav.size=2..5")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="a market folder; default: the built-in sample")
    settings = with_options(load_settings(SETTINGS), parser.parse_args().data)
    sweep = plan_sweep(settings, [parse_axis(text) for text in GRID], None, print)
    plan = plan_replay(settings, load_history(settings, None, print), print)
    print(f"{len(sweep.points)} points of {len(plan.rows):,} days")

    started = time.perf_counter()
    for point in sweep.points:
        simulate(plan, build_strategies(point.settings.strategies))
    bare = time.perf_counter() - started
    print(f"bare loop, no statistics or ledger: {bare:.1f} s")

    for workers in sorted({1, usable_cores()}):
        with TemporaryDirectory() as folder, Ledger(Path(folder) / "ledger.db", create=True) as ledger:
            started = time.perf_counter()
            run_sweep(sweep, ledger, partial(on_cores, workers=workers))
            seconds = time.perf_counter() - started
        print(
            f"sweep, --workers {workers}: {seconds:.1f} s, {bare / seconds:.2f} times the bare loop's speed"
        )


if __name__ == "__main__":
    main()
