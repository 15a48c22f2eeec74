"""`carrysim.calibrate`."""

import datetime as dt
import logging
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Literal, TypeAlias, Unpack

from carrysim.analysis.results import loss_notes
from carrysim.api.arguments import (
    GivenSettings,
    GivenStrategies,
    PathText,
    TopLevelKeys,
    count_from,
    flags_as_arguments,
    ledger_from,
    settings_from,
    strategies_from,
)
from carrysim.api.progress import notebook_progress
from carrysim.config.errors import SettingsError
from carrysim.config.settings import Settings
from carrysim.observations.loading import MarketData, load_market_data
from carrysim.research.calibration import study
from carrysim.research.calibration.results import CalibrationResult, calibration_result
from carrysim.research.calibration.space import Bounds
from carrysim.research.calibration.spans import DateRange, parse_span
from carrysim.simulator.replay import Progress
from carrysim.storage.ledger import Ledger
from carrysim.strategies.registry import describe

GivenSpan: TypeAlias = str | Sequence[dt.date | str]
GivenBounds: TypeAlias = Mapping[str, float | tuple[float, float]]

_ARGUMENTS = {
    **{f"--{name}": name for name in ("train", "test", "evaluations", "seeds", "strategy")},
    "--walk-forward": "walk_forward",
    "--refit-months": "refit_months",
    "--bound": "bounds",
    "--indicator": "indicators",
}
_log = logging.getLogger("carrysim")


def calibrate(
    settings: GivenSettings = None,
    *,
    train: GivenSpan,
    test: GivenSpan,
    evaluations: int = 130_000,
    seeds: int = 4,
    walk_forward: Literal["rolling", "expanding"] | None = None,
    refit_months: int | None = None,
    bounds: GivenBounds | None = None,
    indicators: Sequence[str] | None = None,
    strategy: str | None = None,
    strategies: GivenStrategies | None = None,
    data: MarketData | None = None,
    ledger: PathText | None = None,
    **keys: Unpack[TopLevelKeys],
) -> CalibrationResult:
    """Search for IRDAV's best settings on the days of `train`, and judge them on the later days of `test`.

    A span is its first and last day, as in ("1998-01-01", "2003-12-31") or "1998-01-01:2003-12-31".
    `evaluations` are shared among so many `seeds`, which are independent searches, and among the folds.
    With `walk_forward`, it refits every `refit_months`, by default 12, on a training span that moves or grows.
    `bounds` replace the paper's, as in {"threshold": (1, 2.5), "size": 5}. Only `indicators` get a weight.
    The search keeps the pairs and the sizing of the `irdav` strategy. `strategy` names it, if there are several.
    `settings`, `strategies`, `data` and top-level keys such as `seed=1` or `broker=...` are as in `replay`.
    Only with `ledger`, a path or URL, is the run stored or stored data used. No settings file is written.
    """
    if dated := [key for key in ("start", "end") if keys.get(key) is not None]:
        raise SettingsError(f"A calibration takes no `{dated[0]}`: `train` and `test` give its days.")
    loaded = settings_from({} if settings is None else settings, keys)
    if strategies is not None:
        tables = {name: describe(each) for name, each in strategies_from(strategies).items()}
        loaded = loaded.model_copy(update={"strategies": tables})
    with flags_as_arguments(_ARGUMENTS):
        request = request_from(
            train, test, evaluations, seeds, walk_forward, refit_months, bounds, indicators, strategy
        )
        with ledger_from(ledger) as opened, notebook_progress("Searching") as progress:
            _, outcome = calibration_outcome(loaded, request, data, opened, progress)
    result = calibration_result(outcome)
    for note in (*outcome.run.notes, *loss_notes(result.test)):
        _log.warning(note)
    return result


def request_from(
    train: object,
    test: object,
    evaluations: object,
    seeds: object,
    walk_forward: object,
    refit_months: object,
    bounds: object,
    indicators: object,
    strategy: object,
) -> study.CalibrationRequest:
    if walk_forward not in (None, "rolling", "expanding"):
        raise SettingsError(f'--walk-forward is {walk_forward!r}. Give "rolling" or "expanding".')
    if refit_months is not None and walk_forward is None:
        raise SettingsError("--refit-months needs --walk-forward rolling or --walk-forward expanding.")
    if not isinstance(strategy, str | None):
        raise SettingsError('`strategy` is a name. An object goes in strategies={"mine": Irdav(leverage=2)}.')
    return study.CalibrationRequest(
        _span_from("--train", train),
        _span_from("--test", test),
        count_from("evaluations", evaluations, 10**9),
        count_from("seeds", seeds, 64),
        "split" if walk_forward is None else "rolling" if walk_forward == "rolling" else "expanding",
        count_from("refit_months", 12 if refit_months is None else refit_months, 600),
        strategy,
        _bounds_from(bounds),
        _indicators_from(indicators),
    )


def calibration_outcome(
    settings: Settings,
    request: study.CalibrationRequest,
    data: MarketData | None,
    ledger: Ledger | None,
    progress: Progress | None,
) -> tuple[Settings, study.FinishedCalibration]:
    """All the work of `calibrate` and of the command, and the settings as they stand with `data`."""
    settings, history = load_market_data(settings, data, ledger, _log.warning)
    return settings, study.calibrate(settings, history, request, ledger, _log.warning, progress)


def _span_from(option: str, given: object) -> DateRange:
    if isinstance(given, str):
        return parse_span(option, given)
    days = list(given) if isinstance(given, Iterable) else []
    if len(days) != 2:
        raise SettingsError(f'{option} is a first and a last day, such as ("1998-01-01", "2003-12-31").')
    # The text of a timestamp starts with its day.
    return parse_span(option, ":".join(day if isinstance(day, str) else str(day)[:10] for day in days))


def _bounds_from(given: object) -> Bounds:
    advice = '`bounds` gives a setting two bounds or one value, as in {"threshold": (1, 2.5), "size": 5}.'
    if not isinstance(given, Mapping | None):
        raise SettingsError(advice)
    bounds = {}
    for name, value in (given or {}).items():
        ends = value if isinstance(value, tuple | list) else (value, value)
        if len(ends) != 2 or not all(isinstance(end, Real) and not isinstance(end, bool) for end in ends):
            raise SettingsError(f"bounds[{name!r}] is {value!r}. {advice}")
        bounds[str(name)] = float(ends[0]), float(ends[1])
    return bounds


def _indicators_from(given: object) -> list[str]:
    if given is None:
        return []
    names = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not names:
        raise SettingsError("`indicators` is empty. Name some, or leave it out to weigh them all.")
    return list(map(str, names))
