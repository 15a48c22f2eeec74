"""Audit every strategy of the settings."""

import copy
import logging
from contextlib import closing

from carrysim.analysis.results import summarise_journal
from carrysim.config.errors import StrategyError
from carrysim.research.audit import checks
from carrysim.research.audit.audited_strategy import AuditedStrategy
from carrysim.research.audit.findings import Audit, Check, Finding
from carrysim.research.cores import Lost, on_cores
from carrysim.simulator.context import RunContext
from carrysim.simulator.replay import Plan, Progress, check_names
from carrysim.simulator.runner import StrategyRunner
from carrysim.strategies.suspicious_settings import settings_warnings

# Above even the papers' in-sample figures, and far below what knowing tomorrow's prices gives.
_IMPLAUSIBLE_RATIO = 4.0
_YEAR_OF_DAYS = 252
_AFTER_REPEAT: tuple[Check, ...] = ("restart", "market", "files")


def audit(plan: Plan, days: int, progress: Progress | None = None) -> dict[str, Audit]:
    """`days` is how many days get a reload of the strategy, and an altered copy of its files."""
    tables = plan.context.settings.strategies
    check_names(tables)
    strategies = [AuditedStrategy(name, table, plan) for name, table in tables.items()]
    # All are replayed first, so that one that cannot run stops the audit early.
    runners = [audited.record() for audited in strategies]
    built = {runner.name: runner.strategy for runner in runners}
    for note in settings_warnings(plan.context.settings, built, plan.context.market.currencies):
        logging.getLogger("carrysim").warning(note)
    audits: dict[str, Audit] = {}
    for audited, runner in zip(strategies, runners, strict=True):
        if progress:
            progress(len(audits), len(strategies))
        audits[audited.name] = _audit(audited, runner, days)
    _restart_in_new_process(
        [each for each in strategies if _restart(audits[each.name]).status == "passed"], audits
    )
    return audits


def _audit(audited: AuditedStrategy, recorded: StrategyRunner, days: int) -> Audit:
    findings = [checks.check_repeat(audited)]
    if findings[0].status == "failed":
        findings += [Finding(check, "skipped", "It needs replays that repeat.") for check in _AFTER_REPEAT]
    else:
        findings.append(checks.check_restart(audited, days))
        can_restart = findings[-1].status == "passed"
        findings.append(checks.check_market(audited, days, can_restart=can_restart))
        findings.append(checks.check_files(audited, days, can_restart=can_restart))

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
