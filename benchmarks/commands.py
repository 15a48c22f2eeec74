"""Whole commands, and how a replay's time and memory grow with its work. Run `python -m benchmarks.commands`."""

import tempfile
import tracemalloc
from pathlib import Path

from benchmarks.measure import Usage, command, side_by_side, typical
from carrysim.storage.ledger import Ledger
from tests.support.markets import random_history, run_on, write_market, write_settings

DAYS = 7_000


def monthly_replay(folder: Path, days: int, strategies: int) -> Usage:
    market = write_market(folder / f"{days}", random_history(days=days, start="1900-01-01", pairs=10))
    tables = {f"s{number}": {"kind": "long_short", "size": 5} for number in range(strategies)}
    settings = write_settings(folder / "settings.toml", strategies=tables)
    return typical("replay", settings, "--data", market, "--ledger", folder / f"{days}-{strategies}.db")


def in_process(days: int, strategies: int) -> tuple[float, float]:
    """The median seconds of a replay from tables in memory, and the most megabytes that it allocates."""
    history = random_history(days=days, start="1900-01-01", pairs=10)
    tables = {f"s{number}": {"kind": "long_short", "size": 5} for number in range(strategies)}
    with tempfile.TemporaryDirectory() as folder, Ledger(Path(folder, "ledger.db"), create=True) as ledger:
        seconds = side_by_side({"replay": lambda: run_on(history, tables, ledger)}, 5)["replay"]
        tracemalloc.start()
        run_on(history, tables, ledger)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return seconds, peak / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command("replay", "--ledger", folder / "default.db")  # compiles, if need be
        base = monthly_replay(folder, DAYS, 1)
        grown = {
            "ten times the days": monthly_replay(folder, 10 * DAYS, 1),
            "ten times the strategies": monthly_replay(folder, DAYS, 10),
        }
        rows = {
            "carrysim --help": typical("--help"),
            "carrysim replay (the default)": typical("replay", "--ledger", folder / "default.db"),
            f"one monthly strategy, {DAYS:,} days": base,
            **grown,
        }
    print(f"{'Median of 3 processes':<36}{'seconds':>8}{'peak MB':>9}")
    for label, usage in rows.items():
        print(f"{label:<36}{usage.seconds:8.2f}{usage.megabytes:9.0f}")
    print("\nIn process, with the ledger and without start-up, against the first:")
    first = None
    works = {"7,000 days": (1, 1), "ten times the days": (10, 1), "ten times the strategies": (1, 10)}
    for label, work in works.items():
        seconds, peak = in_process(DAYS * work[0], work[1])
        first = first or (seconds, peak)
        time, memory = seconds / first[0], peak / first[1]
        print(f"{label:<28}{seconds:6.2f} s ({time:4.1f} times){peak:6.0f} MB ({memory:4.1f} times)")


if __name__ == "__main__":
    main()
