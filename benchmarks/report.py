"""The size of the report for 35 years and 5 strategies, and the time to write it, beside the replay's.

Run `python -m benchmarks.report`. The market is made up, unless `--data DIR` names a market folder.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.measure import command, typical
from carrysim.config.currencies import G10
from tests.support.markets import random_history, write_market, write_settings

TRADING_DAYS = 36 * 261
KINDS = ("equal_weight", "long_short", "mean_variance", "irdav", "swarm")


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
        replay = ("replay", settings, "--data", data, "--ledger", folder / "ledger.db")
        command(*replay, "--end", "1991-02-01", "--report", page)  # compiles, if need be
        replayed = command(*replay).seconds
        reported = typical("report", "--out", page, "--ledger", folder / "ledger.db").seconds
        print(
            f"The replay takes {replayed:.2f} s, and its report {reported:.2f} s: {reported / replayed:.2f} times."
        )
        print(f"The report is {page.stat().st_size / 1e6:.1f} MB.")


if __name__ == "__main__":
    main()
