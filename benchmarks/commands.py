"""Whole commands, and how a replay's time and memory grow with its work. Run `python -m benchmarks.commands`."""

import tempfile
from pathlib import Path

from benchmarks.measure import Usage, command
from tests.support.markets import random_history, write_market, write_settings

DAYS, ROUNDS = 7_000, 3


def typical(*arguments: object) -> Usage:
    return sorted(command(*arguments) for _ in range(ROUNDS))[ROUNDS // 2]


def monthly_replay(folder: Path, days: int, strategies: int) -> Usage:
    market = write_market(folder / f"{days}", random_history(days=days, start="1900-01-01", pairs=10))
    tables = {f"s{number}": {"kind": "long_short", "size": 5} for number in range(strategies)}
    settings = write_settings(folder / "settings.toml", strategies=tables)
    return typical("replay", settings, "--data", market, "--ledger", folder / f"{days}-{strategies}.db")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        command("replay", "--ledger", folder / "default.db")  # compiles, if need be
        small = monthly_replay(folder, 20, 1)
        base = monthly_replay(folder, DAYS, 1)
        grown = {
            "ten times the days": monthly_replay(folder, 10 * DAYS, 1),
            "ten times the strategies": monthly_replay(folder, DAYS, 10),
        }
        rows = {
            "carrysim --help": typical("--help"),
            "carrysim replay (the default)": typical("replay", "--ledger", folder / "default.db"),
            "one monthly strategy, 20 days": small,
            f"one monthly strategy, {DAYS:,} days": base,
            **grown,
        }
    print(f"{f'Median of {ROUNDS} processes':<36}{'seconds':>8}{'peak MB':>9}")
    for label, usage in rows.items():
        print(f"{label:<36}{usage.seconds:8.2f}{usage.megabytes:9.0f}")
    for label, usage in grown.items():
        time, memory = ((usage[at] - small[at]) / (base[at] - small[at]) for at in (0, 1))
        print(f"Beyond start-up, {label} take {time:.1f} times the time and {memory:.1f} times the memory.")


if __name__ == "__main__":
    main()
