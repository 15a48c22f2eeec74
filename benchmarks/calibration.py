"""The whole `calibrate` command with the paper's 130,000 evaluations, and one evaluation alone.

Run `python -m benchmarks.calibration`. It trains on 1998-2003 of a made-up market with six indicators, or of
the market folder given with `--data DIR`. A first, untimed run fills the cache of compiled code.
"""

import argparse
import json
import os
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from benchmarks.measure import command
from carrysim.config.currencies import G10
from carrysim.config.loading import load_settings, revise, with_options
from carrysim.observations.loading import load_history
from carrysim.research.calibration.objective import objectives_for
from carrysim.research.calibration.space import PAPER_BOUNDS, Space
from carrysim.simulator.replay import plan_replay, simulate
from carrysim.strategies.irdav import Irdav
from tests.support.markets import random_history, write_market, write_settings

TRAIN, TEST = "1998-01-01:2003-12-31", "2004-01-01:2009-12-31"
EVALUATIONS, BATCH, ROUNDS = 130_000, 2_048, 5
RETAIL = {"preset": "retail_eu"}


def made_up_market(folder: Path) -> Path:
    histories = [random_history(seed, days=3_400, start="1997-01-01") for seed in range(3)]
    risk = pd.concat([history.risk.add_suffix(f"_{at}") for at, history in enumerate(histories)], axis=1)
    return write_market(folder, replace(histories[0], risk=risk))


def time_the_command(settings: Path, rounds: int) -> None:
    def calibrate(evaluations: int, seed: int):
        options = ("--train", TRAIN, "--test", TEST, "--evaluations", evaluations, "--seed", seed, "--json")
        places = ("--ledger", settings.with_name("ledger.db"), "--out", settings.with_name("best.toml"))
        began = children_cpu_seconds()
        return command("calibrate", settings, *options, *places), children_cpu_seconds() - began

    calibrate(40, 0)
    print(f"{settings.stem}\nseed  seconds  CPU seconds  peak MB  train ratio  test ratio  verdict")
    for seed in range(rounds):
        full, cpu_seconds = calibrate(EVALUATIONS, seed)
        found = json.loads(full.output)
        train, test = (found[span]["information_ratio"] for span in ("train", "test"))
        print(
            f"{seed:4}  {full.seconds:7.2f}  {cpu_seconds:11.2f}  {full.megabytes:7.0f}  "
            f"{train:11.2f}  {test:10.2f}  {found['verdict']}"
        )


def children_cpu_seconds() -> float:
    return os.times().children_user + os.times().children_system


def cpu_seconds_of(call: Callable[[], object]) -> float:
    began = time.process_time()
    call()
    return time.process_time() - began


def time_the_objective(settings: Path) -> None:
    loaded = with_options(load_settings(settings), None, *TRAIN.split(":"))
    history = load_history(loaded, None, print)
    plan, retail = (plan_replay(each, history, print) for each in (loaded, revise(loaded, broker=RETAIL)))
    [lanes], [core] = (objectives_for(each.context, Irdav(), [each.rows], 18) for each in (plan, retail))
    indicators = plan.context.market.indicators
    space = Space(PAPER_BOUNDS, indicators, indicators)
    candidates = space.candidates(np.random.default_rng(0).random((BATCH, space.dimensions)))
    calls = {
        "lanes": lambda: lanes.information_ratios(candidates),
        "core": lambda: core.information_ratios(candidates),
        "replay": lambda: simulate(plan, {"expert": Irdav()}),
    }
    rounds = [{name: cpu_seconds_of(call) for name, call in calls.items()} for _ in range(ROUNDS)]
    seconds = {name: median(each[name] for each in rounds) for name in calls}
    print(
        f"One evaluation over {len(plan.rows):,} days on one core: {seconds['lanes'] / BATCH * 1e6:.1f} µs, "
        f"and {seconds['core'] / BATCH * 1e6:.0f} µs with retail_eu. A replay takes {seconds['replay'] * 1e3:.0f} ms."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a market folder that covers 1997 to 2009")
    data = parser.parse_args().data
    with tempfile.TemporaryDirectory() as folder:
        market = data.resolve() if data else made_up_market(Path(folder, "market"))
        keys = {"currencies": G10, "data": {"folder": str(market)}, "costs": {"spot_bp": 5, "swap_bp": 0}}
        settings = write_settings(Path(folder, "institution.toml"), **keys)
        time_the_command(settings, ROUNDS)
        time_the_command(write_settings(Path(folder, "retail_eu.toml"), **keys, broker=RETAIL), 1)
        time_the_objective(settings)


if __name__ == "__main__":
    main()
