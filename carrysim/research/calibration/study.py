"""A whole calibration: check the request, search, trade the test span, judge, and record."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from carrysim.analysis.statistics import excess_index, information_ratio, period_returns
from carrysim.config.errors import SettingsError, Warn, suggest
from carrysim.config.loading import revise
from carrysim.config.settings import Settings
from carrysim.feeds.history import History
from carrysim.feeds.view import MarketView
from carrysim.research.calibration import spans
from carrysim.research.calibration.folds import FoldStudy
from carrysim.research.calibration.objective import objectives_for
from carrysim.research.calibration.refitted import joined
from carrysim.research.calibration.search import MIN_EVALUATIONS, Search, run_searches
from carrysim.research.calibration.space import Bounds, Space, checked_bounds, default_sizes
from carrysim.research.calibration.target import CalibrationTarget, choose_target
from carrysim.research.calibration.verdict import judge, p_of_lead
from carrysim.research.replay_figures import equity_days, mean_of_all
from carrysim.simulator.context import RunContext
from carrysim.simulator.decisions import check_market
from carrysim.simulator.replay import (
    Plan,
    Progress,
    plan_replay,
    simulate,
    spelled_out,
    warnings_of,
    write_runner,
)
from carrysim.simulator.runner import StrategyRunner
from carrysim.storage.calibrations import Calibration, Candidate, Method, Role, Score, write_calibration
from carrysim.storage.ledger import Ledger
from carrysim.storage.runs import Run, new_run, recording, update_run
from carrysim.strategies.base import Strategy
from carrysim.strategies.irdav_basket import SIX_MONTHS
from carrysim.strategies.suspicious_settings import settings_warnings

MAX_SEED = 2**32 - 1


@dataclass(frozen=True)
class CalibrationRequest:
    """`evaluations` is shared among all the seeds and folds. `indicators` are the market's if none is given."""

    train: spans.DateRange
    test: spans.DateRange
    evaluations: int
    seeds: int
    method: Method = "split"
    refit_months: int = 12
    strategy: str | None = None
    bounds: Bounds = field(default_factory=dict)
    indicators: Sequence[str] = ()


@dataclass(frozen=True)
class FinishedCalibration:
    """`runners` hold the calibrated, passive and expert accounts over the test span."""

    run: Run
    calibration: Calibration
    target: CalibrationTarget
    runners: list[StrategyRunner]


def calibrate(
    settings: Settings,
    history: History,
    request: CalibrationRequest,
    ledger: Ledger | None,
    warn: Warn,
    progress: Progress | None = None,
) -> FinishedCalibration:
    """Everything is checked before the run is entered, and its results are written in one transaction."""
    target = choose_target(settings, request.strategy)
    spans.check_order(request.train, request.test)
    spans.check_covered(history, request.train, request.test)
    context = plan_replay(
        revise(settings, start=request.train.start, end=request.test.end), history, warn
    ).context
    folds = _prepare(context, target, request, warn)
    market, rows = context.market, range(folds[0].window.test.start, folds[-1].window.test.stop)
    tested = revise(settings, start=request.test.start, end=request.test.end)
    plan = Plan(RunContext(market, tested, rows.start), rows)
    run = new_run("calibration", tested, history, market.days[rows[0]])
    run.notes.extend(settings_warnings(tested, None, market))
    # Before the search, so that a withdrawal which these cannot spare costs no time.
    rivals = {"passive": target.passive, "expert": target.expert}
    compared = simulate(plan, rivals, for_ledger=ledger is not None)

    with nullcontext() if ledger is None else recording(ledger, run) as run_id:
        run_searches([job for fold in folds for job in fold.jobs], progress)
        fitted = _fitted(target, folds, [fold.winner for fold in folds])
        runners = [*simulate(plan, {"calibrated": fitted}, for_ledger=ledger is not None), *compared]
        found = _assess(plan, target, request.method, folds, runners)
        recorded = spelled_out(tested, market, {"calibrated": target.having(found.parameters), **rivals})
        run = replace(
            run,
            id=run_id,
            status="finished",
            last_day=market.days[rows[-1]],
            settings=new_run(run.kind, recorded, history).settings,
            notes=[*run.notes, *_notes(request, len(folds))],
        )
        if ledger is not None and run_id is not None:
            with ledger.writing() as connection:
                for runner in runners:
                    write_runner(connection, run_id, runner)
                write_calibration(connection, run_id, found)
                changed = ("status", "last_day", "settings", "notes")
                update_run(connection, run_id, **{name: getattr(run, name) for name in changed})
    for message in warnings_of(runners):
        warn(message)
    return FinishedCalibration(run, found, target, runners)


def _prepare(
    context: RunContext, target: CalibrationTarget, request: CalibrationRequest, warn: Warn
) -> list[FoldStudy]:
    market = context.market
    check_market(target.name, target.expert, MarketView(market, context.first_row, 0, starts_month=True))
    bounds = checked_bounds(request.bounds, len(target.expert.tradable_pairs(market.currencies)))
    for name in request.indicators:
        if name not in market.indicators:
            raise SettingsError(
                f"--indicator: the market has no '{name}'. {suggest(name, market.indicators)}"
            )
    indicators = request.indicators or market.indicators
    windows = spans.windows(market, request.train, request.test, request.method, request.refit_months)
    budgets = _budgets(request, context.settings.seed, len(windows))
    largest_size = max(int(bounds["size"][1]), target.expert.size)
    objectives = objectives_for(context, target.expert, [window.train for window in windows], largest_size)
    folds = []
    for number, (window, training, budget) in enumerate(
        zip(windows, objectives, budgets, strict=True), start=1
    ):
        # Training cannot weigh an indicator that has no score in it.
        scores = market.risk_scores(SIX_MONTHS)[window.train.start : window.train.stop]
        scored = compress(market.indicators, np.isfinite(scores).sum(axis=0))
        # Nor may a currency that arrives later widen the sizes that it tries.
        priced = compress(market.currencies, market.fresh[: window.train.stop].sum(axis=0))
        sizes = default_sizes(len(target.expert.tradable_pairs(tuple(priced))))
        limits = bounds if "size" in request.bounds else {**bounds, "size": sizes}
        space = Space(limits, market.indicators, tuple(name for name in scored if name in indicators))
        folds.append(FoldStudy(number, len(windows), window, context, target, training, space, budget))
    _check_indicators(folds, indicators, warn)
    for row in windows[0].train:
        for message in context.warnings.get(row, ()):
            warn(f"{market.days[row]}: {message}")
    return folds


def _budgets(request: CalibrationRequest, seed: int, folds: int) -> list[dict[int, int]]:
    """Each fold's evaluations by seed. Runs with different seeds and as many searches share no search."""
    if seed > MAX_SEED:
        raise SettingsError(f"The seed {seed} is over the limit of {MAX_SEED:,} for a calibration.")
    searches = request.seeds * folds
    each, extra = divmod(request.evaluations, searches)
    if each < MIN_EVALUATIONS:
        raise SettingsError(
            f"--evaluations {request.evaluations} is too few to share among {searches} searches, one for each "
            f"seed and fold. Give at least {MIN_EVALUATIONS * searches}, or fewer --seeds. "
            "A good result takes thousands."
        )
    return [
        {seed * request.seeds + at: each + (fold * request.seeds + at < extra) for at in range(request.seeds)}
        for fold in range(folds)
    ]


def _check_indicators(folds: Sequence[FoldStudy], indicators: Sequence[str], warn: Warn) -> None:
    def where(lacking: Sequence[FoldStudy]) -> str:
        numbers = ", ".join(str(fold.number) for fold in lacking)
        return "the training span" + (f" of fold {numbers}" if len(folds) > 1 else "")

    if not indicators:
        warn(
            "The market has no risk indicator, so the basket never flips short and `threshold` means nothing."
        )
    elif blind := [fold for fold in folds if not fold.space.searched]:
        raise SettingsError(
            f"None of {', '.join(indicators)} has a z-score in {where(blind)}, so the risk metric cannot be "
            "calibrated. A score needs 126 trading days of values that vary: train on later days."
        )
    for name in dict.fromkeys(indicators):
        if lacking := [fold for fold in folds if name not in fold.space.searched]:
            warn(f"{name} has no z-score in {where(lacking)}, so it gets a weight of 0.")


def _fitted(target: CalibrationTarget, folds: Sequence[FoldStudy], searches: Sequence[Search]) -> Strategy:
    """The strategy that trades each fold's test span with the best of that fold's entry in `searches`."""
    first = folds[0].window.test.start
    return joined(
        {
            fold.window.test.start - first: target.having(fold.parameters(search))
            for fold, search in zip(folds, searches, strict=True)
        }
    )


def _assess(
    plan: Plan,
    target: CalibrationTarget,
    method: Method,
    folds: Sequence[FoldStudy],
    runners: Sequence[StrategyRunner],
) -> Calibration:
    candidates = [candidate for fold in folds for candidate in fold.candidates()]
    summaries = [fold.summary() for fold in folds]
    indices = {runner.name: excess_index(equity_days(runner)) for runner in runners}
    roles: tuple[Role, ...] = ("calibrated", "passive", "expert")
    scores = [
        Score(role, None, _trained(candidates, role), information_ratio(indices[role])) for role in roles
    ]
    for at, seeded in enumerate([c for c in candidates if c.role == "seed" and c.fold == 1]):
        ratio = seeded.test_ratio
        if len(folds) > 1:
            ratio = _test_ratio(plan, _fitted(target, folds, [fold.searches[at] for fold in folds]))
        scores.append(Score("seed", seeded.seed, _trained(candidates, "seed", seeded.seed), ratio))

    calibrated, passive = (period_returns(indices[role], 1.0).to_numpy() for role in roles[:2])
    p_cash, p_passive = p_of_lead(calibrated), p_of_lead(calibrated, passive)
    overfit = mean_of_all(summary.overfit_probability for summary in summaries)
    last = folds[-1]
    return Calibration(
        target.name,
        method,
        {name: list(limits) for name, limits in last.space.bounds.items()},
        last.parameters(last.winner),
        *judge(scores, p_cash, p_passive, overfit),
        evaluations=sum(summary.evaluations for summary in summaries),
        deflated_sharpe=mean_of_all(summary.deflated_sharpe for summary in summaries),
        overfit_probability=overfit,
        p_against_cash=p_cash,
        p_against_passive=p_passive,
        scores=scores,
        folds=summaries,
        candidates=candidates,
    )


def _test_ratio(plan: Plan, strategy: Strategy) -> float | None:
    try:
        [runner] = simulate(plan, {"seed": strategy})
    except SettingsError:  # It could not spare a withdrawal. As in the objective, that counts as a ruin.
        return None
    return information_ratio(excess_index(equity_days(runner)))


def _trained(candidates: Sequence[Candidate], role: Role, seed: int | None = None) -> float | None:
    return mean_of_all(c.train_ratio for c in candidates if c.role == role and seed in (None, c.seed))


def _notes(request: CalibrationRequest, folds: int) -> list[str]:
    if folds == 1:
        return []
    return [
        f"The calibrated account was refitted every {request.refit_months} months. "
        f"The settings shown for it are those of the last of its {folds} folds."
    ]
