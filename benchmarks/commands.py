"""Whole commands, and how a replay's time and memory grow with its work. Run `python -m benchmarks.commands`."""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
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


def replay_of(days: int, strategies: int, ledger: Ledger) -> Callable[[], object]:
    tables = {f"s{number}": {"kind": "long_short", "size": 5} for number in range(strategies)}
    return partial(run_on, random_history(days=days, start="1900-01-01", pairs=10), tables, ledger)


def allocated_megabytes(call: Callable[[], object]) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def show_growth() -> None:
    with tempfile.TemporaryDirectory() as folder, Ledger(Path(folder, "ledger.db"), create=True) as ledger:
        calls = {
            "7,000 days": replay_of(DAYS, 1, ledger),
            "ten times the days": replay_of(10 * DAYS, 1, ledger),
            "ten times the strategies": replay_of(DAYS, 10, ledger),
        }
        seconds = side_by_side(calls, 7)
        megabytes = {label: allocated_megabytes(call) for label, call in calls.items()}
    print("\nIn process, from tables in memory into the ledger; medians of 7:")
    for label in calls:
        time, memory = (each[label] / each["7,000 days"] for each in (seconds, megabytes))
        print(
            f"{label:<26}{seconds[label]:6.2f} s, {time:4.1f} times;{megabytes[label]:5.0f} MB, {memory:4.1f} times"
        )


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
    show_growth()


if __name__ == "__main__":
    main()
