"""The dashboard on a ledger with 50 runs and a ten-year account. Run `python -m benchmarks.dashboard`.

The dashboard is a real `carrysim serve`, and each wake a whole `carrysim paper --once` that books one day. Wakes
take turns with and without 20 readers, each of whom asks for one page after another with no pause.
"""

import itertools
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import ProxyHandler, build_opener

import carrysim
from benchmarks.measure import command, timed
from tests.support.markets import random_history, write_market, write_settings

YEAR, RUNS, READERS, ROUNDS = 260, 50, 20, 5
STRATEGIES = {kind: {"kind": kind} for kind in ("irdav", "mean_variance", "long_short")}
PAGES = {
    "The accounts page": "",
    "Its expected range": "runs/1/expected",
    "The list of runs": "runs",
    "A run's report": "runs/2",
    "A query of every position": "sql?q=" + quote("SELECT currency, SUM(carry) FROM positions GROUP BY 1"),
}


def get(address: str) -> None:
    with build_opener(ProxyHandler({})).open(address) as reply:
        reply.read()


@contextmanager
def serving(ledger: Path) -> Iterator[str]:
    words = [sys.executable, "-m", "carrysim", "serve", "--ledger", str(ledger), "--port", "0"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().split()[-1]
            get(f"{address}api/stamp")
            yield address
        finally:
            server.terminate()


@contextmanager
def reading(address: str, answers: list[int]) -> Iterator[None]:
    """Each status is added to `answers`. On a busy machine a query may be stopped at its time limit."""
    is_over, has_begun = threading.Event(), threading.Event()

    def read(first: int) -> None:
        for page in itertools.islice(itertools.cycle(PAGES.values()), first, None):
            if is_over.is_set():
                return
            try:
                get(address + page)
                answers.append(200)
            except HTTPError as error:
                answers.append(error.code)
            has_begun.set()

    with ThreadPoolExecutor(READERS) as pool:
        readers = [pool.submit(read, first) for first in range(READERS)]
        try:
            has_begun.wait(60)
            yield
        finally:
            is_over.set()
    for reader in readers:
        reader.result()


def main() -> None:
    history = random_history(days=13 * YEAR + 2 * ROUNDS, start="2005-01-01")
    days = history.spot.index.date
    with tempfile.TemporaryDirectory() as name:
        folder, ledger = write_market(Path(name), history), Path(name, "ledger.db")
        settings = write_settings(folder / "paper.toml", start=days[3 * YEAR], strategies=STRATEGIES)

        def wake(day: object) -> float:
            usage = command("paper", settings, "--data", folder, "--ledger", ledger, "--once", "--as-of", day)
            if str(day) not in usage.output.splitlines()[-1]:
                raise SystemExit(f"The wake did not book {day}.")
            return usage.seconds

        wake(days[-2 * ROUNDS - 1])
        for size in range(RUNS - 1):
            strategies = {"carry": {"kind": "long_short", "size": 1 + size % 4}}
            carrysim.replay(strategies=strategies, data=folder, start=days[3 * YEAR], ledger=ledger)
        with serving(ledger) as address:
            for label, page in PAGES.items():
                first, *later = (timed(partial(get, address + page)) for _ in range(1 + ROUNDS))
                print(f"{label:<26} {first:.2f} s at first, then {median(later):.2f} s")
            alone, beside, answers = [], [], []
            for one, other in zip(days[-2 * ROUNDS :: 2], days[1 - 2 * ROUNDS :: 2], strict=True):
                alone.append(wake(one))
                with reading(address, answers):
                    beside.append(wake(other))
    ratio = median(beside) / median(alone)
    print(
        f"A wake takes {median(alone):.2f} s, and {median(beside):.2f} s beside {READERS} readers: {ratio:.2f} times"
    )
    print(f"The readers got {answers.count(200)} of the {len(answers)} pages that they asked for.")


if __name__ == "__main__":
    main()
