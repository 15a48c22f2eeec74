"""Check a whole grid, then run the points that the ledger lacks and store each as it arrives."""

import hashlib
import json
import logging
from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass, replace
from typing import Any

from carrysim.analysis.summary import HIDDEN_LOSS, mean_hides_loss
from carrysim.config.errors import CarrysimError, Warn
from carrysim.config.secrets import masked
from carrysim.config.settings import Settings
from carrysim.observations.loading import load_history
from carrysim.research.cores import Lost
from carrysim.research.sweep.axes import Axis
from carrysim.research.sweep.grid import Point, expand
from carrysim.research.sweep.sources import engine_digest
from carrysim.research.sweep.study import Outcome, Study
from carrysim.simulator.replay import Progress
from carrysim.storage import sweeps
from carrysim.storage.ledger import Ledger
from carrysim.storage.runs import SAME_DAY_NOTE, Run, find_run, new_run, recording, update_run

Runner = Callable[[Study, Sequence[Settings]], Generator[tuple[int, Outcome | Lost]]]
"""Calls the study on each point's settings, and yields the index and outcome of each in any order."""

_log = logging.getLogger("carrysim")


@dataclass(frozen=True)
class Sweep:
    """A grid that has passed every check. `fingerprint` covers all that its results depend on."""

    run: Run
    grid: str
    points: list[Point]
    study: Study
    fingerprint: str


def plan_sweep(settings: Settings, axes: Sequence[Axis], ledger: Ledger | None, warn: Warn) -> Sweep:
    """`ledger` is only read, for stored data."""
    points = expand(settings, axes)
    history = load_history(_with_every_currency(settings, points), ledger, warn)
    study = Study(history)
    warnings: list[str] = []
    spans = set()
    for point in points:
        try:
            plan = study.check(point.settings, warnings.append)
        except CarrysimError as error:
            raise type(error)(f"At {point}: {error}") from None
        spans |= {plan.context.market.days[plan.rows[0]], plan.context.market.days[plan.rows[-1]]}
    for message in dict.fromkeys(warnings):
        warn(message)

    run = replace(
        new_run("sweep", settings, history, min(spans)), last_day=max(spans), notes=[*history.notes]
    )
    if any(point.settings.fill_delay == 0 for point in points):
        run.notes.append(SAME_DAY_NOTE)
    run.notes.extend(study.notes)
    grid = json.dumps({axis.key: masked(axis.values, axis.path[-1]) for axis in axes}, ensure_ascii=False)
    inputs = [
        [(axis.key, axis.values) for axis in axes],
        settings.model_dump(mode="json", exclude={"paper", "sources"}),
        run.data_fingerprint,
        [source.digest() for source in study.sources.values()],
        engine_digest(),
    ]
    return Sweep(run, grid, points, study, hashlib.sha256(json.dumps(inputs).encode()).hexdigest())


def _with_every_currency(settings: Settings, points: Sequence[Point]) -> Settings:
    """Stored data is loaded for the settings' currencies alone, and the points may need others."""
    if any(point.settings.currencies is None for point in points):
        return settings.model_copy(update={"currencies": None})
    codes = {code for point in points for code in (point.settings.home, *(point.settings.currencies or ()))}
    return settings.model_copy(update={"currencies": tuple(sorted(codes))})


def run_sweep(
    sweep: Sweep, ledger: Ledger, runner: Runner, progress: Progress | None = None
) -> tuple[Run, list[dict[str, Any]]]:
    """The run and its rows of `sweep_results`. It is failed if any point is; running it again retries those."""
    with ledger.reading() as connection:
        unfinished = sweeps.unfinished_sweeps(connection, sweep.grid)
    with _entered(sweep, ledger, unfinished) as run_id:
        with ledger.writing() as connection:
            if sweep.fingerprint not in unfinished:
                sweeps.insert_sweep(connection, run_id, sweep.grid, len(sweep.points), sweep.fingerprint)
            kept = {row["point"] for row in sweeps.read_results(connection, run_id) if row["error"] is None}
        if sweep.fingerprint in unfinished:
            _log.info("Resuming run %d: %d of %d points are done.", run_id, len(kept), len(sweep.points))
        _run_missing(sweep, ledger, run_id, kept, runner, progress)
        with ledger.writing() as connection:
            rows = sweeps.read_results(connection, run_id)
            failures = sum(row["error"] is not None for row in rows)
            error = f"{failures} of {len(rows)} points failed." if failures else None
            update_run(connection, run_id, status="failed" if failures else "finished", error=error)
            return find_run(connection, run_id), rows


def _entered(sweep: Sweep, ledger: Ledger, unfinished: dict[str, int]) -> AbstractContextManager[int]:
    if sweep.fingerprint in unfinished:
        return recording(ledger, replace(sweep.run, id=unfinished[sweep.fingerprint]))
    if unfinished:
        _log.info(
            "Run %d is an unfinished sweep of this grid, but on other data, settings or code. Starting afresh.",
            max(unfinished.values()),
        )
    return recording(ledger, sweep.run)


def _run_missing(
    sweep: Sweep, ledger: Ledger, run_id: int, kept: set[int], runner: Runner, progress: Progress | None
) -> None:
    missing = [(number, point) for number, point in enumerate(sweep.points, start=1) if number not in kept]
    try:
        with closing(runner(sweep.study, [point.settings for _, point in missing])) as arrivals:
            for index, outcome in arrivals:
                number, point = missing[index]
                with ledger.writing() as connection:
                    sweeps.save_result(connection, run_id, _row(number, point, outcome))
                kept.add(number)
                if progress:
                    progress(len(kept), len(sweep.points))
    except (KeyboardInterrupt, CarrysimError):
        _log.info(
            "Run %d keeps its finished points, %d of %d. The same command resumes it.",
            run_id,
            len(kept),
            len(sweep.points),
        )
        raise


def _row(number: int, point: Point, answer: Outcome | Lost) -> dict[str, Any]:
    outcome = Outcome(error=answer.reason) if isinstance(answer, Lost) else answer
    return {
        "point": number,
        "strategy": point.strategy,
        "parameters": point.parameters,
        "home": point.settings.home,
        "fill_delay": point.settings.fill_delay,
        "first_day": outcome.first_day,
        "last_day": outcome.last_day,
        **{name: outcome.statistics.get(name) for name in sweeps.FIGURES},
        "warnings": "\n".join(
            [*outcome.warnings, *([HIDDEN_LOSS] if mean_hides_loss(outcome.statistics) else [])]
        ),
        "error": outcome.error,
    }
