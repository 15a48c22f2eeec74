"""`carrysim.audit`."""

import datetime as dt
import logging
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any, NamedTuple, Unpack

import pandas as pd

from carrysim.api.arguments import (
    GivenSettings,
    GivenStrategies,
    PathText,
    TopLevelKeys,
    check_paths,
    count_from,
    settings_from,
    with_strategies,
)
from carrysim.api.progress import notebook_progress
from carrysim.config.settings import Settings
from carrysim.feeds.history import History
from carrysim.observations.loading import MarketData, load_market_data
from carrysim.research.audit import run
from carrysim.research.audit.findings import CHECKS, LIMITS, Audit
from carrysim.simulator.replay import Progress, plan_replay
from carrysim.storage.ledger import Ledger
from carrysim.storage.runs import SAME_DAY_NOTE
from carrysim.strategies.base import Strategy

_FIGURES = ("excess", "sharpe", "information_ratio", "max_drawdown")
_SUFFIXES = {"as_given": "", "later_fill": "_later_fill", "doubled_costs": "_doubled_costs"}
_log = logging.getLogger("carrysim")


class AuditResults(NamedTuple):
    audits: dict[str, Audit]
    first_day: dt.date
    last_day: dt.date
    notes: list[str]


def audit(
    settings: GivenSettings = None,
    *,
    strategies: GivenStrategies | None = None,
    data: MarketData | None = None,
    ledger: PathText | None = None,
    days: int = 200,
    **keys: Unpack[TopLevelKeys],
) -> pd.DataFrame:
    """Test strategies for look-ahead, unsaved state and unseeded randomness, and return a row for each.

    `settings`, `strategies`, `data` and top-level keys such as `home="EUR"` are as in `replay`. `ledger` is read
    only for its stored data. `days` is on how many days a strategy is reloaded and its files and tables altered.

    The columns are `verdict` (passed, failed or unproven), `first_difference`, the status of each check
    (`repeat`, `restart`, `market`, `files`, and `dates` where it applies), `decisions`, and the figures `excess`,
    `sharpe`, `information_ratio` and `max_drawdown`, each also with `_later_fill` and `_doubled_costs`.
    `findings` and `notes` say it in words. A strategy that does not pass gets a warning, and raises nothing.
    """
    days = count_from("days", days, 1_000_000, least=8)
    check_paths(ledger=ledger)
    loaded, objects = with_strategies(settings_from(settings, keys), strategies)
    with nullcontext() if ledger is None else Ledger(ledger) as opened:
        loaded, history = load_market_data(loaded, data, opened, _log.warning)
    with notebook_progress("Auditing") as progress:
        results = audit_results(loaded, history, days, progress, objects)
    for name, found in results.audits.items():
        if faults := [str(each) for each in found.findings if each.status in ("failed", "unproven")]:
            _log.warning(f"'{name}' {found.outcome}. {' '.join(faults)}")
        for note in found.notes:
            _log.warning(f"'{name}': {note}")
    for note in results.notes:
        if note != LIMITS:
            _log.warning(note)
    table = pd.DataFrame.from_dict(
        {name: _row(each) for name, each in results.audits.items()}, orient="index"
    )
    table = table.astype({key + suffix: float for key in _FIGURES for suffix in _SUFFIXES.values()})
    table["first_difference"] = pd.to_datetime(table["first_difference"])
    table.attrs["notes"] = results.notes
    return table.rename_axis("strategy")


def audit_results(
    settings: Settings,
    history: History,
    days: int,
    progress: Progress | None,
    objects: Mapping[str, Strategy] | None = None,
) -> AuditResults:
    """All the work of `audit` and of the command."""
    plan = plan_replay(settings, history, _log.warning)
    first, last = (plan.context.market.days[plan.rows[at]] for at in (0, -1))
    notes = [*history.notes, *([SAME_DAY_NOTE] if settings.fill_delay == 0 else []), LIMITS]
    return AuditResults(run.audit(plan, days, progress, objects), first, last, notes)


def _row(found: Audit) -> dict[str, Any]:
    return {
        "verdict": found.verdict,
        "first_difference": found.first_difference,
        **dict.fromkeys(CHECKS),
        **{each.check: each.status for each in found.findings},
        "decisions": found.decisions,
        **{
            key + suffix: found.results[replay][key]
            for key in _FIGURES
            for replay, suffix in _SUFFIXES.items()
        },
        "findings": "\n".join(f"{each.check}: {each}" for each in found.findings),
        "notes": "\n".join(found.notes),
    }
