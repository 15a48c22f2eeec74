"""Audit every strategy of the settings."""

import copy
import itertools
import logging
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any

from carrysim.analysis.results import summarise_journal
from carrysim.config.errors import StrategyError
from carrysim.research.audit import checks
from carrysim.research.audit.audited_strategy import AuditedStrategy
from carrysim.research.audit.findings import CHECKS, Audit, Check, Finding
from carrysim.research.process_pool import Lost, on_cores
from carrysim.simulator.context import RunContext
from carrysim.simulator.replay import Plan, Progress, check_names
from carrysim.simulator.runner import StrategyRunner
from carrysim.strategies.base import Strategy
from carrysim.strategies.mistakes import short_traceback
from carrysim.strategies.suspicious_settings import settings_warnings

# Above even the papers' in-sample figures, and far below what knowing tomorrow's prices gives.
_IMPLAUSIBLE_RATIO = 4.0
_YEAR_OF_DAYS = 252
_AFTER_REPEAT: tuple[Check, ...] = ("restart", "market", "files")


@short_traceback
def audit(
    plan: Plan, days: int, progress: Progress | None = None, objects: Mapping[str, Strategy] | None = None
) -> dict[str, Audit]:
    """`days` is how many days get a reload of the strategy, and an altered copy of its files.

    `objects` stand in for the settings' strategies of those names.
    """
    given: dict[str, Any] = {**plan.context.settings.strategies, **(objects or {})}
    check_names(given)
    strategies = [AuditedStrategy(name, each, plan) for name, each in given.items()]
    done = itertools.count()

    def step() -> None:
        if progress:
            progress(next(done), len(CHECKS) * len(strategies))

    step()
    # All are replayed first, so that one that cannot run stops the audit early.
    runners = [audited.record() for audited in strategies]
    built = {runner.name: runner.strategy for runner in runners}
    for note in settings_warnings(plan.context.settings, built, plan.context.market):
        logging.getLogger("carrysim").warning(note)
    audits: dict[str, Audit] = {}
    for audited, runner in zip(strategies, runners, strict=True):
        findings = []
        for finding in _findings(audited, days):
            findings += [finding] if finding else []
            step()
        audits[audited.name] = _audit(audited, runner, findings)
    _restart_in_new_process(
        [each for each in strategies if _restart(audits[each.name]).status == "passed"], audits
    )
    return audits


def _findings(audited: AuditedStrategy, days: int) -> Iterator[Finding | None]:
    """One for each of `CHECKS`, or None where it does not apply."""
    yield (repeat := checks.check_repeat(audited))
    if repeat.status == "failed":
        yield from (Finding(check, "skipped", "It needs replays that repeat.") for check in _AFTER_REPEAT)
        yield None
        return
    yield (restart := checks.check_restart(audited, days))
    yield checks.check_market(audited, days, can_restart=restart.status == "passed")
    yield checks.check_files(audited, days, can_restart=restart.status == "passed")
    yield checks.check_dates(audited)


def _audit(audited: AuditedStrategy, recorded: StrategyRunner, findings: list[Finding]) -> Audit:
    plan = audited.plan
    as_given = summarise_journal(recorded.journal)
    results, notes = {"as_given": as_given}, _ruin(recorded, "The replay")
    for name, context in (
        ("later_fill", _later_fill(plan.context)),
        ("doubled_costs", _doubled_costs(plan.context)),
    ):
        label = f"The replay with {name.replace('_', ' ')}"
        try:
            runner = audited.replay(context)
        except StrategyError as error:
            results[name] = dict.fromkeys(as_given)
            notes.append(f"{label} stopped: {error}")
        else:
            results[name] = summarise_journal(runner.journal)
            notes += _ruin(runner, label)
    if not any(audited.decisions.values()):
        notes.append("It never left cash, so there was little to compare.")
    ratio = as_given["information_ratio"] or 0
    if ratio > _IMPLAUSIBLE_RATIO and len(plan.rows) >= _YEAR_OF_DAYS:
        notes.append(f"An information ratio of {ratio:.1f} is too good to believe. Look for hindsight.")
    return Audit(findings, len(audited.decisions), results, notes)


def _ruin(runner: StrategyRunner, label: str) -> list[str]:
    account = runner.account
    return [f"{label} lost all its equity on {account.date}, and ends there."] if account.ruined else []


def _restart(found: Audit) -> Finding:
    return next(finding for finding in found.findings if finding.check == "restart")


def _restart_in_new_process(strategies: list[AuditedStrategy], audits: dict[str, Audit]) -> None:
    """A reload in this process leaves libraries' globals and the order of sets as they were."""
    with closing(on_cores(AuditedStrategy.rerun_second_half, strategies, workers=1)) as answers:
        for index, answer in answers:
            name = strategies[index].name
            if isinstance(answer, Lost):
                raise StrategyError(f"Strategy '{name}', restarted in a new process: {answer.reason}")
            if answer is not None:
                findings = audits[name].findings
                findings[findings.index(_restart(audits[name]))] = checks.new_process_finding(answer)


def _later_fill(context: RunContext) -> RunContext:
    later = copy.copy(context)
    later.settings = context.settings.model_copy(update={"fill_delay": context.settings.fill_delay + 1})
    return later


def _doubled_costs(context: RunContext) -> RunContext:
    terms, dearer = context.terms, copy.copy(context)
    doubled = ("spot_bp", "swap_bp", "commission_bp", "min_commission", "daily_markup")
    dearer.terms = terms._replace(**{name: 2 * getattr(terms, name) for name in doubled})
    return dearer
