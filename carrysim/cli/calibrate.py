"""`carrysim calibrate`."""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from carrysim.cli.options import DataOption, JsonOption, LedgerOption, SettingsFile
from carrysim.cli.output import figure, print_json, print_notes, print_table, progress_bar, say, warn
from carrysim.config.paths import user_path

if TYPE_CHECKING:
    from carrysim.research.calibration.study import FinishedCalibration
    from carrysim.storage.calibrations import Calibration


class WalkForward(StrEnum):
    ROLLING = "rolling"
    EXPANDING = "expanding"


def calibrate(
    settings: SettingsFile,
    train: Annotated[str, typer.Option(metavar="DATE:DATE", help="The days that the search sees.")],
    test: Annotated[str, typer.Option(metavar="DATE:DATE", help="Later days, which it does not.")],
    evaluations: Annotated[
        int, typer.Option(metavar="N", min=1, max=10**9, help="In all, shared among the seeds and folds.")
    ] = 130_000,
    seed: Annotated[int | None, typer.Option(metavar="N", min=0, help="Default: the settings' seed.")] = None,
    seeds: Annotated[int, typer.Option(metavar="N", min=1, max=64, help="Independent searches.")] = 4,
    walk_forward: Annotated[
        WalkForward | None,
        typer.Option(help="Refit during the test span, on a training span that moves or grows."),
    ] = None,
    refit_months: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=600, help="Months between refits. Default: 12.")
    ] = None,
    bound: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LOW:HIGH", help="Replace one of the paper's bounds. Repeatable."),
    ] = None,
    indicator: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Weigh only these risk indicators. Repeatable.")
    ] = None,
    strategy: Annotated[
        str | None, typer.Option(metavar="NAME", help="The irdav strategy whose pairs and sizing to keep.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The settings to write. Default: NAME.calibrated.toml, here, for NAME.toml."
        ),
    ] = None,
    data: DataOption = None,
    ledger: LedgerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Search for IRDAV's best settings, and measure the overfitting.

    It tries the best settings on days that the search never saw, beside the passive basket and the paper's
    expert settings, gives a verdict, and writes a settings file for `replay` and `paper`.
    """
    from carrysim.analysis.results import loss_notes, result_from_runners
    from carrysim.api.arguments import settings_from
    from carrysim.api.calibrating import calibration_outcome, request_from
    from carrysim.research.calibration import settings_file
    from carrysim.research.calibration.space import parse_bounds
    from carrysim.storage.ledger import Ledger

    bounds = parse_bounds(bound or ())
    request = request_from(
        train, test, evaluations, seeds, walk_forward, refit_months, bounds, indicator or None, strategy
    )
    loaded, source = settings_from(settings, {"seed": seed}), user_path(settings)
    with Ledger(ledger, create=True) as opened, progress_bar("Searching") as progress:
        path = settings_file.destination(source, out)
        loaded, outcome = calibration_outcome(loaded, request, data, opened, progress)
    notes = [*outcome.run.notes, *loss_notes(result_from_runners(outcome.run, outcome.runners))]
    text = settings_file.settings_text(loaded, outcome, path.parent)
    path = settings_file.write_settings(text, path, source, warn, keep_name=out is not None)
    if as_json:
        for note in notes:
            warn(note)
        print_json(_described(outcome, path))
        return
    _print_outcome(outcome)
    print_notes(notes)
    say(f"Settings: {path}")
    say(f"Ledger: {opened.location}")


def _spans(found: "Calibration") -> dict[str, dict[str, Any]]:
    first, last = found.folds[0], found.folds[-1]
    return {
        "train": {"start": first.train_start, "end": last.train_end},
        "test": {"start": first.test_start, "end": last.test_end},
    }


def _ratios(scored: Any) -> dict[str, dict[str, Any]]:
    return {
        "train": {"information_ratio": scored.train_ratio},
        "test": {"information_ratio": scored.test_ratio},
    }


def _described(outcome: "FinishedCalibration", path: Path) -> dict[str, Any]:
    from carrysim.research.calibration.results import MEASURES

    found = outcome.calibration
    chosen = [candidate for candidate in found.candidates if candidate.role == "calibrated"]
    return {
        "run": outcome.run.id,
        "method": found.method,
        "parameters": {**outcome.target.fixed, **found.parameters},
        "evaluations": found.evaluations,
        **{span: days | _ratios(found.score("calibrated"))[span] for span, days in _spans(found).items()},
        "passive": _ratios(found.score("passive")),
        "expert": _ratios(found.score("expert")),
        "seeds": [{"seed": score.seed, **_ratios(score)} for score in found.scores if score.role == "seed"],
        "folds": [
            {**asdict(fold), "parameters": candidate.parameters, **_ratios(candidate)}
            for fold, candidate in zip(found.folds, chosen, strict=True)
        ],
        **{name: getattr(found, name) for name in (*MEASURES, "verdict", "sentence")},
        "settings_file": str(path.resolve()),
        "notes": outcome.run.notes,
    }


def _print_outcome(outcome: "FinishedCalibration") -> None:
    from carrysim.research.calibration.results import flat_parameters
    from carrysim.research.replay_figures import mean_of_all

    run, found = outcome.run, outcome.calibration
    is_walk = len(found.folds) > 1
    say(f"Run {run.id}: {found.evaluations:,} evaluations on {run.data_source}\n")
    if is_walk:
        _print_folds(found)
    train, test = (f"{span}\n{days['start']}\nto {days['end']}" for span, days in _spans(found).items())
    print_table(
        ["information ratio", "train\nmean of folds" if is_walk else train, test],
        [[score.label, figure(score.train_ratio), figure(score.test_ratio)] for score in found.scores],
    )
    say()
    print_table(
        ["setting", "last fold" if is_walk else "calibrated", "searched"],
        [
            [
                name,
                figure(value, "g"),
                "{:g} to {:g}".format(*found.bounds[name]) if name in found.bounds else "",
            ]
            for name, value in flat_parameters(found.parameters).items()
        ],
    )
    scope = "mean of folds" if is_walk else "in training"
    luck = figure(mean_of_all(fold.luck_sharpe for fold in found.folds))
    say(f"\nSharpe ratio that this search reaches by luck, on shuffled prices, {scope}: {luck}")
    say(f"Deflated Sharpe ratio, {scope}: {figure(found.deflated_sharpe)} (above 0.95 is beyond luck)")
    say(f"Probability of overfitting, {scope}: {figure(found.overfit_probability)} (0.50 is a coin toss)")
    say(
        f"p-value of the lead out of sample: {figure(found.p_against_cash, '.3f')} over cash, "
        f"{figure(found.p_against_passive, '.3f')} over the passive basket"
    )
    say(f"\n{found.sentence}\n")


def _print_folds(found: "Calibration") -> None:
    scored = {(candidate.fold, candidate.role): candidate for candidate in found.candidates}
    header = ["fold", "trained\nfrom", "tested\nfrom", "train\nratio", "test\nratio", "passive\ntest"]
    rows = []
    for fold in found.folds:
        chosen, passive, expert = (scored[fold.fold, role] for role in ("calibrated", "passive", "expert"))
        ratios = [chosen.train_ratio, chosen.test_ratio, passive.test_ratio, expert.test_ratio]
        measures = [fold.deflated_sharpe, fold.overfit_probability]
        rows.append([fold.fold, fold.train_start, fold.test_start, *map(figure, ratios + measures)])
    print_table([*header, "expert\ntest", "deflated\nSharpe", "overfit\nprob."], rows)
    say()
