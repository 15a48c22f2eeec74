"""One wake of a paper account after one year of booked days, and after ten. Run `python -m benchmarks.wake`.

Each wake is a whole `carrysim paper --once` that books one day, polling a folder or services on loopback. The
data begins a year before the account and ends on the day being booked, so the older account also has more of it.
"""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

from benchmarks.measure import command
from carrysim.config.currencies import G10
from tests.support.markets import random_history, write_market, write_settings
from tests.support.services import Services

YEAR, ROUNDS = 260, 7


def wakes(folder: Path, years: int, is_live: bool) -> Iterator[float]:
    """Books the years, then yields the seconds of each further wake."""
    folder.mkdir()
    history = random_history(days=(years + 1) * YEAR + ROUNDS, start="2005-01-01")
    days = history.spot.index.date
    with Services(history.spot, history.rates, history.risk, today=days[YEAR]) as services:
        settings = write_settings(
            folder / "paper.toml",
            start=days[YEAR],
            currencies=G10,
            sources={"mirror": services.url, "nbp": {"enabled": False}},
            strategies={kind: {"kind": kind} for kind in ("irdav", "mean_variance", "long_short")},
        )
        options = [settings, "--ledger", folder / "ledger.db"]
        if is_live:
            command("fetch", *options)
        else:
            options += ["--data", folder]
        for day in days[-ROUNDS - 1 :]:
            services.today = day
            write_market(folder, history, until=str(day))
            usage = command("paper", *options, "--once", "--as-of", day)
            if str(day) not in usage.output.splitlines()[-1] or "booked" not in usage.output:
                raise SystemExit(f"The wake did not book {day}.")
            yield usage.seconds


def compare(label: str, after: Callable[[int], Iterator[float]]) -> None:
    _, *rounds = zip(after(1), after(10), strict=True)
    one, ten = map(median, zip(*rounds, strict=True))
    print(f"{label:<10} after 1 year {one:.2f} s, after 10 years {ten:.2f} s: {ten / one:.2f} times")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        compare("A folder", lambda years: wakes(Path(name, f"folder-{years}"), years, is_live=False))
        compare("Services", lambda years: wakes(Path(name, f"live-{years}"), years, is_live=True))


if __name__ == "__main__":
    main()
