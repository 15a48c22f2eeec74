"""Write and read what a calibration found. Its accounts are booked like those of any other run.

Every ratio here is an information ratio unless its name says Sharpe. An undefined figure is None.
"""

import datetime as dt
import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import (
    BigInteger,
    Column,
    Connection,
    Date,
    Double,
    Integer,
    Table,
    Text,
    insert,
    select,
)

from carrysim.config.errors import LedgerError
from carrysim.storage.schema import metadata, optional, required, run_column

Method = Literal["split", "rolling", "expanding"]
Verdict = Literal["edge", "unclear", "no_edge"]
Role = Literal["calibrated", "passive", "expert", "seed", "searched", "sampled"]


@dataclass(frozen=True)
class Score:
    """The headline of the calibrated, passive or expert account, or of one seed's.

    In a walk-forward, `train_ratio` is the mean over the folds and `test_ratio` is the joined account's.
    """

    role: Role
    seed: int | None
    train_ratio: float | None
    test_ratio: float | None

    @property
    def label(self) -> str:
        return self.role if self.seed is None else f"seed {self.seed}"


@dataclass(frozen=True)
class Fold:
    """One training span and the test span that follows it. A split has one fold, number 1.

    `luck_sharpe` is the yearly Sharpe ratio that the search is expected to reach with no edge, as measured on
    so many `shuffles`. Where those are None, an earlier version took it from a formula that sets it too low.
    """

    fold: int
    train_start: dt.date
    train_end: dt.date
    test_start: dt.date
    test_end: dt.date
    evaluations: int
    luck_sharpe: float | None
    deflated_sharpe: float | None
    overfit_probability: float | None
    shuffles: int | None = None


@dataclass(frozen=True)
class Candidate:
    """`irdav` settings, and what a new account makes of them on each of a fold's spans.

    A fold has one calibrated, passive and expert candidate; each seed's best (seed); settings drawn at
    random before the search (sampled); and an even selection of those that the search tried (searched).
    """

    fold: int
    role: Role
    seed: int | None
    parameters: dict[str, Any]
    train_ratio: float | None
    test_ratio: float | None


@dataclass(frozen=True)
class Calibration:
    """`parameters` are the last fold's choice, and `sentence` is the verdict in words.

    `deflated_sharpe` and `overfit_probability` are probabilities, averaged over the folds. The p-values are
    one-sided, for the calibrated account's lead out of sample.
    """

    strategy: str
    method: Method
    bounds: dict[str, list[float]]
    parameters: dict[str, Any]
    verdict: Verdict
    sentence: str
    evaluations: int
    deflated_sharpe: float | None
    overfit_probability: float | None
    p_against_cash: float | None
    p_against_passive: float | None
    scores: list[Score]
    folds: list[Fold]
    candidates: list[Candidate]

    @property
    def luck_is_measured(self) -> bool:
        return all(fold.shuffles for fold in self.folds)

    def score(self, role: Role) -> Score:
        return next(score for score in self.scores if score.role == role)


def _table(name: str, key: str | None, *columns: Column[Any]) -> Table:
    run = run_column(primary_key=True)
    return Table(name, metadata, run, *([Column(key, Integer, primary_key=True)] if key else []), *columns)


calibrations = _table(
    "calibrations",
    None,
    *required(Text, "strategy", "method", "bounds", "parameters", "verdict", "sentence"),
    *required(BigInteger, "evaluations"),
    *optional(Double, "deflated_sharpe", "overfit_probability", "p_against_cash", "p_against_passive"),
)
scores = _table(
    "calibration_scores",
    "ordinal",
    *required(Text, "role"),
    Column("seed", BigInteger),
    *optional(Double, "train_ratio", "test_ratio"),
)
folds = _table(
    "calibration_folds",
    "fold",
    *required(Date, "train_start", "train_end", "test_start", "test_end"),
    *required(BigInteger, "evaluations"),
    *optional(Double, "luck_sharpe", "deflated_sharpe", "overfit_probability"),
    Column("shuffles", Integer),
)
candidates = _table(
    "calibration_candidates",
    "ordinal",
    *required(Integer, "fold"),
    *required(Text, "role"),
    Column("seed", BigInteger),
    *required(Text, "parameters"),
    *optional(Double, "train_ratio", "test_ratio"),
)

_AS_JSON = ("bounds", "parameters")


def write_calibration(connection: Connection, run: int, calibration: Calibration) -> None:
    _insert(connection, calibrations, run, [calibration])
    _insert(connection, scores, run, calibration.scores)
    _insert(connection, folds, run, calibration.folds)
    _insert(connection, candidates, run, calibration.candidates)


def read_calibration(connection: Connection, run: int) -> Calibration | None:
    """What run number `run` found, or None if it is not a finished calibration."""
    found = _select(connection, calibrations, run)
    if not found:
        return None
    return Calibration(
        **found[0],
        scores=[Score(**row) for row in _select(connection, scores, run)],
        folds=[Fold(**row) for row in _select(connection, folds, run)],
        candidates=[Candidate(**row) for row in _select(connection, candidates, run)],
    )


def _insert(connection: Connection, table: Table, run: int, records: Iterable[object]) -> None:
    rows = [
        {
            name: json.dumps(value, ensure_ascii=False) if name in _AS_JSON else value
            for name, value in {"run": run, "ordinal": ordinal, **vars(record)}.items()
            if name in table.c
        }
        for ordinal, record in enumerate(records)
    ]
    if rows:
        connection.execute(insert(table), rows)


def _select(connection: Connection, table: Table, run: int) -> list[dict[str, Any]]:
    wanted = [column for column in table.c if column.name not in ("run", "ordinal")]
    query = select(*wanted).where(table.c.run == run).order_by(*table.primary_key)
    try:
        return [
            {name: json.loads(value) if name in _AS_JSON else value for name, value in row._asdict().items()}
            for row in connection.execute(query)
        ]
    except (TypeError, ValueError):
        raise LedgerError(f"Run {run} is damaged: a row of {table.name} is malformed.") from None
