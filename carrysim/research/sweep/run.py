"""Run a sweep's points. With a ledger, run only those that it lacks, and store each soon after it arrives."""

import datetime as dt
import logging
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import replace
from threading import Event

from carrysim.analysis.summary import HIDDEN_LOSS, mean_hides_loss
from carrysim.config.errors import CarrysimError
from carrysim.config.settings import Settings
from carrysim.research import process_pool
from carrysim.research.sweep.grid import Point
from carrysim.research.sweep.plan import Sweep
from carrysim.research.sweep.results import Row, SweepResults
from carrysim.research.sweep.study import Outcome, Study
from carrysim.simulator.replay import Progress
from carrysim.storage import sweeps
from carrysim.storage.ledger import Ledger
from carrysim.storage.runs import find_run, recording, update_run

Runner = Callable[[Study, Sequence[Settings]], Generator[tuple[int, Outcome | process_pool.Lost]]]
"""Calls the study on each point's settings, and yields the index and outcome of each in any order."""
Finished = tuple[Row, bytes | None]
"""A point's row, and the moments of its blocks."""

# Below these, starting workers takes longer than they save, and so does loading numba in each process.
_DECIDING_DAYS_FOR_WORKERS = 150_000
_DAYS_FOR_WORKERS = 15_000_000
_DAYS_FOR_COMPILING = 200_000
_SECONDS_BETWEEN_WRITES = 0.25

_log = logging.getLogger("carrysim")


def local_runner(sweep: Sweep, workers: int | None) -> Runner:
    """A user's code always runs in workers, so that it can neither crash this process nor leave anything in it."""
    is_small = sweep.deciding_days < _DECIDING_DAYS_FOR_WORKERS and sweep.days < _DAYS_FOR_WORKERS
    processes = int(
        workers or (1 if is_small and not sweep.study.has_user_code else process_pool.usable_cores())
    )
    if processes == 1 and not sweep.study.has_user_code:
        return _in_this_process
    return lambda study, points: process_pool.on_cores(study, points, workers=processes)


def run_sweep(
    sweep: Sweep, ledger: Ledger | None, runner: Runner, progress: Progress | None = None
) -> SweepResults:
    """The run is failed if any point is. With a ledger, running it again retries those."""
    sweep.study.compiled = sweep.days >= _DAYS_FOR_COMPILING
    if ledger is None:
        finished = sorted(_arrivals(sweep, set(), runner, progress), key=lambda each: each[0]["point"])
        return _results(sweep, [row for row, _ in finished], [moments for _, moments in finished if moments])

    fingerprint = sweep.fingerprint()
    with ledger.reading() as connection:
        unfinished = sweeps.unfinished_sweeps(connection, sweep.grid)
    with _entered(sweep, ledger, unfinished, fingerprint) as run_id:
        with ledger.writing() as connection:
            if fingerprint not in unfinished:
                sweeps.insert_sweep(connection, run_id, sweep.grid, len(sweep.points), fingerprint)
            kept = {row["point"] for row in sweeps.read_results(connection, run_id) if row["error"] is None}
        if fingerprint in unfinished:
            _log.info("Resuming run %d: %d of %d points are done.", run_id, len(kept), len(sweep.points))
        _store_missing(sweep, ledger, run_id, kept, runner, progress)
        with ledger.reading() as connection:
            rows, moments = sweeps.read_results(connection, run_id), sweeps.read_moments(connection, run_id)
        results = _results(sweep, rows, moments)
        with ledger.writing() as connection:
            sweeps.save_overfit_probability(connection, run_id, results.overfit_probability)
            update_run(connection, run_id, status=results.run.status, error=results.run.error)
            return replace(results, run=find_run(connection, run_id))


def _in_this_process(study: Study, points: Sequence[Settings]) -> Generator[tuple[int, Outcome]]:
    yield from enumerate(map(study, points))


def _results(sweep: Sweep, rows: list[Row], moments: list[bytes]) -> SweepResults:
    failures = sum(row["error"] is not None for row in rows)
    error = f"{failures} of {len(rows)} points failed." if failures else None
    run = replace(sweep.run, status="failed" if failures else "finished", error=error)
    return SweepResults(run, sweep.points, rows, sweep.study.blocks.overfit_probability(moments))


def _entered(
    sweep: Sweep, ledger: Ledger, unfinished: dict[str, int], fingerprint: str
) -> AbstractContextManager[int]:
    if fingerprint in unfinished:
        return recording(ledger, replace(sweep.run, id=unfinished[fingerprint]))
    if unfinished:
        _log.info(
            "Run %d is an unfinished sweep of this grid, but on other data, settings or code. Starting afresh.",
            max(unfinished.values()),
        )
    return recording(ledger, sweep.run)


def _arrivals(sweep: Sweep, kept: set[int], runner: Runner, progress: Progress | None) -> Generator[Finished]:
    """The points whose numbers are not in `kept`, to which each is added once it has been taken."""
    missing = [(index + 1, sweep.points[index]) for index in sweep.order if index + 1 not in kept]
    with closing(runner(sweep.study, [point.settings for _, point in missing])) as arrivals:
        for index, answer in arrivals:
            number, point = missing[index]
            outcome = Outcome(error=answer.reason) if isinstance(answer, process_pool.Lost) else answer
            yield _row(number, point, outcome), outcome.moments
            kept.add(number)
            if progress:
                progress(len(kept), len(sweep.points))


def _store_missing(
    sweep: Sweep, ledger: Ledger, run_id: int, kept: set[int], runner: Runner, progress: Progress | None
) -> None:
    try:
        with _storing(ledger, run_id) as store, closing(_arrivals(sweep, kept, runner, progress)) as arrivals:
            for finished in arrivals:
                store(finished)
    except (KeyboardInterrupt, CarrysimError):
        _log.info(
            "Run %d keeps its finished points, %d of %d. The same command resumes it.",
            run_id,
            len(kept),
            len(sweep.points),
        )
        raise


@contextmanager
def _storing(ledger: Ledger, run_id: int) -> Iterator[Callable[[Finished], None]]:
    """A transaction takes longer than a quick point, so a thread writes several at once, even while the next hangs."""
    waiting: deque[Finished] = deque()
    ended = Event()

    def write() -> None:
        is_last = False
        while not is_last:
            is_last = ended.wait(_SECONDS_BETWEEN_WRITES)
            if batch := [waiting.popleft() for _ in range(len(waiting))]:
                with ledger.writing() as connection:
                    sweeps.save_results(connection, run_id, batch)

    def store(finished: Finished) -> None:
        if writer.done():
            writer.result()
        waiting.append(finished)

    with ThreadPoolExecutor(1) as pool:
        writer = pool.submit(write)
        try:
            yield store
        finally:
            ended.set()
            writer.result()


def _row(number: int, point: Point, outcome: Outcome) -> Row:
    warnings = [*outcome.warnings, *([HIDDEN_LOSS] if mean_hides_loss(outcome.statistics) else [])]
    least_margin_day = outcome.statistics.get("least_margin_day")
    return {
        **dict.fromkeys(sweeps.COLUMNS),
        "point": number,
        "strategy": point.strategy,
        "parameters": point.parameters,
        "home": point.settings.home,
        "fill_delay": point.settings.fill_delay,
        "first_day": outcome.first_day,
        "last_day": outcome.last_day,
        **outcome.statistics,
        "least_margin_day": least_margin_day and dt.date.fromisoformat(least_margin_day),
        "warnings": "\n".join(warnings) or None,
        "error": outcome.error,
    }
