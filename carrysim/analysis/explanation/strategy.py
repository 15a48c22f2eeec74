"""A strategy's side of a day: its decisions, its figures, and the same for each of its parts."""

import datetime as dt

from sqlalchemy import func

from carrysim.analysis.explanation.reasons import is_built_in, reasons_of, reasons_text, schedule_of
from carrysim.analysis.explanation.record import Choice, ExplainedStrategy
from carrysim.analysis.explanation.risk import explain_ranks, explain_risk
from carrysim.analysis.explanation.text import Heading, StrategyExplanation, tabled
from carrysim.storage import schema

_WEIGHTS = schema.inner_decisions.c.weights


def explain_strategy(
    subject: ExplainedStrategy,
    used: Choice | None,
    newer: Choice | None,
    section: StrategyExplanation,
    *,
    is_ruined: bool,
) -> None:
    """`used` is the decision behind the positions, and `newer` the newest one since."""
    choices = [choice for choice in (used, newer) if choice]
    section.passages += [reasons_of(subject, choice) for choice in choices]
    parts = _equity_of_parts(subject, used)
    if not is_ruined:
        if not choices or choices[-1].date < subject.day:
            section.say(f"It decided nothing new on {subject.day}.", *schedule_of(subject))
        _idle_reasons(subject, choices, section)
        explain_risk(subject, section)
        if not parts:
            explain_ranks(subject, section)
    if not parts and not is_built_in(subject):
        _signals(subject, choices, section)
    for name, equity in parts.items():
        section.parts[name] = _part(subject, name, used, has_stopped=is_ruined, has_lost_all=equity <= 0)


def _equity_of_parts(subject: ExplainedStrategy, used: Choice | None) -> dict[str, float]:
    """That of each part's own account, which is 0 once it has no more rows."""
    parts = schema.parts.c
    rows = subject.record.rows(schema.parts, parts.date == subject.day, parts.parent == subject.path)
    equity = {row.part[len(subject.path) + 1 :]: row.equity for row in rows}
    is_composed = rows or subject.kind in ("blend", "overlay")
    return dict.fromkeys(used.reasons.get("parts", ()) if used and is_composed else (), 0.0) | equity


def _part(
    whole: ExplainedStrategy, name: str, order: Choice | None, *, has_stopped: bool, has_lost_all: bool
) -> StrategyExplanation:
    subject = whole.part(name)
    section = StrategyExplanation(f"Part {subject.path}")
    entry = (order.reasons.get("parts", {}) if order else {}).get(name, {})
    used = None
    if order and entry.get("decided"):
        decided = dt.date.fromisoformat(entry["decided"])
        used = subject.inner_choice(decided, _WEIGHTS.is_not(None), schema.inner_decisions.c.date == decided)
        used = used or Choice(decided, entry["weights"], entry.get("reasons", {}))
        factor = f"{entry['factor']:g} times" if entry["factor"] else "none of"
        opening = [
            f"On {order.date}, {whole.path} took {factor} the weights that this part chose on {decided}."
        ]
    else:
        opening = ["None of the positions came from this part."]
    newest = subject.inner_choice(subject.day, _WEIGHTS.is_not(None))
    newer = newest if newest and (used is None or used.date < newest.date) else None
    section.figures |= {
        "factor": entry.get("factor", 0.0),
        "used": used and used.to_dict(),
        "newer": newer and newer.to_dict(),
    }
    if newer:
        opening.append(f"Its newer decision of {newer.date} had not reached the positions.")
    if has_lost_all:
        opening.append("Its own account has lost all its equity, so it decides no more.")
    section.say(*opening)
    explain_strategy(subject, used, newer, section, is_ruined=has_stopped or has_lost_all)
    return section


def _idle_reasons(subject: ExplainedStrategy, choices: list[Choice], section: StrategyExplanation) -> None:
    idle = None if is_built_in(subject) else subject.inner_choice(subject.day, _WEIGHTS.is_(None))
    if idle and (not choices or choices[-1].date < idle.date):
        section.figures["kept"] = idle.to_dict()
        section.say(f"On {idle.date} it chose to keep its balances.", *reasons_text(idle.reasons))


def _signals(subject: ExplainedStrategy, choices: list[Choice], section: StrategyExplanation) -> None:
    """A user's own numbers: those of its decisions, and the newest."""
    prefix = subject.signal_prefix
    own = func.substr(schema.signals.c.name, 1, len(prefix)) == prefix
    newest = subject.record.last(schema.signals, subject.day, own)
    dates = sorted({each.date for each in (*choices, newest) if each})
    if rows := [row for date in dates for row in subject.signals(date)]:
        section.figures["signals"] = rows
        headings = (Heading(key, key) for key in ("date", "name", "currency"))
        section.passages.append(
            tabled(["It noted these signals."], rows, *headings, Heading("value", "value", ".6g"))
        )
