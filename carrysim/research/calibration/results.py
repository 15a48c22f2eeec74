"""What a calibration found, as pandas tables."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from html import escape
from typing import Any

import pandas as pd

from carrysim.analysis.results import Result, result_from_runners
from carrysim.research.calibration.study import FinishedCalibration
from carrysim.research.replay_figures import mean_of_all
from carrysim.storage.calibrations import Candidate
from carrysim.strategies.irdav import Irdav

MEASURES = ("deflated_sharpe", "overfit_probability", "p_against_cash", "p_against_passive")
_RATIOS = ("train_ratio", "test_ratio")


@dataclass(frozen=True, eq=False, repr=False)
class CalibrationResult:
    """What `calibrate` returns. A `train_ratio` or a `test_ratio` is an information ratio.

    `verdict` is "edge", "unclear" or "no_edge", and `sentence` says why. `parameters` are the chosen `irdav`
    settings, in a walk-forward the last fold's, and `strategy` is an `Irdav` with them.
    `scores` has the ratios of the calibrated, passive and expert accounts and of each seed's best.
    `measures` holds `luck_sharpe`, `deflated_sharpe`, `overfit_probability`, `p_against_cash` and
    `p_against_passive`. `folds` has a row a fold, with its spans, measures, ratios and settings.
    `candidates` has those of the tried settings that were kept, with their ratios.
    `test` is the `Result` of the three accounts over the test span. Its report shows the calibration too.
    """

    verdict: str
    sentence: str
    parameters: dict[str, Any]
    strategy: Irdav
    scores: pd.DataFrame
    measures: pd.Series
    folds: pd.DataFrame
    candidates: pd.DataFrame
    test: Result

    def __repr__(self) -> str:
        return "\n\n".join([*(table.to_string() for table in self._shown()), *self._lines()])

    def _repr_html_(self) -> str:
        lines = (f"<p>{escape(line)}</p>" for line in self._lines())
        return "".join([*(table.to_html() for table in self._shown()), *lines])

    def _shown(self) -> list[pd.DataFrame]:
        settings = pd.Series(flat_parameters(self.parameters), dtype=object, name="calibrated")
        return [self.scores.round(2), settings.to_frame(), self.measures.round(3).to_frame()]

    def _lines(self) -> list[str]:
        return [self.sentence, *self.test.run.notes]


def calibration_result(outcome: FinishedCalibration) -> CalibrationResult:
    found = outcome.calibration
    names = pd.Index([score.label for score in found.scores], name="account")
    scores = pd.DataFrame([asdict(score) for score in found.scores], names, list(_RATIOS), dtype=float)
    measures = {"luck_sharpe": mean_of_all(fold.luck_sharpe for fold in found.folds)}
    measures |= {name: getattr(found, name) for name in MEASURES}
    folds = pd.DataFrame([asdict(fold) for fold in found.folds]).set_index("fold")
    days = [name for name in folds.columns if name.endswith(("_start", "_end"))]
    folds = folds.astype(
        dict.fromkeys(days, "datetime64[us]") | dict.fromkeys(measures.keys() & {*folds}, float)
    )
    chosen = _table([each for each in found.candidates if each.role == "calibrated"])
    return CalibrationResult(
        found.verdict,
        found.sentence,
        {**outcome.target.fixed, **found.parameters},
        outcome.target.having(found.parameters),
        scores,
        pd.Series(measures, dtype=float, name="measure"),
        folds.join(chosen.drop(columns="role").set_index("fold")),
        _table(found.candidates),
        result_from_runners(outcome.run, outcome.runners, found),
    )


def _table(candidates: Sequence[Candidate]) -> pd.DataFrame:
    labels = ("fold", "role", "seed", *_RATIOS)
    rows = [
        {name: getattr(each, name) for name in labels} | flat_parameters(each.parameters)
        for each in candidates
    ]
    table = pd.DataFrame(rows).drop(columns="managed", errors="ignore")  # the role says it
    return table.astype({"seed": "Int64", **dict.fromkeys(_RATIOS, float)})


def flat_parameters(parameters: dict[str, Any]) -> dict[str, Any]:
    flat = dict(parameters)
    weights = flat.pop("risk_weights", {})
    return flat | {f"risk_weights.{name}": weight for name, weight in weights.items()}
