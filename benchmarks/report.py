"""The size of the report for 35 years and 5 strategies, and the time to write it, beside the replay's.

Run `python -m benchmarks.report`. The market is made up, unless `--data DIR` names a market folder.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from carrysim.config.currencies import G10
from tests.support.markets import random_history, write_market, write_settings

ROUNDS = 3
TRADING_DAYS = 36 * 261
KINDS = ("equal_weight", "long_short", "mean_variance", "irdav", "swarm")


def timed(folder: Path, *arguments: object) -> tuple[float, float]:
    """The wall and processor seconds of a whole process, with bytecode cached as an installation has it."""
    environment = {**os.environ, "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-m", "carrysim", *map(str, arguments), "--ledger", str(folder / "ledger.db")]
    started, before = time.perf_counter(), os.times()
    subprocess.run(command, check=True, env=environment, capture_output=True)
    after = os.times()
    return time.perf_counter() - started, sum(after[2:4]) - sum(before[2:4])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, metavar="DIR")
    data = parser.parse_args().data
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data = data or write_market(folder / "market", random_history(days=TRADING_DAYS, start="1990-01-01"))
        strategies = {kind: {"kind": kind} for kind in KINDS}
        settings = write_settings(
            folder / "run.toml", currencies=G10, start="1991-01-02", strategies=strategies
        )
        page = folder / "report.html"
        timed(folder, "replay", settings, "--data", data, "--end", "1991-02-01", "--report", page)  # warms up
        replay = timed(folder, "replay", settings, "--data", data)
        rounds = [timed(folder, "report", "--out", page) for _ in range(ROUNDS)]
        report = [median(seconds) for seconds in zip(*rounds, strict=True)]
        start_up = timed(folder, "runs")
        for label, (wall, processor) in {"replay": replay, "report": report, "start-up": start_up}.items():
            print(f"{label:9} {wall:6.2f} s wall {processor:6.2f} s processor")
        print(f"The report takes {report[1] / replay[1]:.2f} of the replay's processor time.")
        print(f"It is {page.stat().st_size / 1e6:.1f} MB.")


if __name__ == "__main__":
    main()
