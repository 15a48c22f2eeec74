"""The checks. Each reruns the strategy under a change that must not move its decisions."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Literal

import numpy as np

from carrysim.research.audit.altered_markets import PastOnlyRunner, with_other_extra, with_other_future
from carrysim.research.audit.audited_strategy import AuditedStrategy, Stretch
from carrysim.research.audit.copies import Alteration
from carrysim.research.audit.findings import Difference, Finding
from carrysim.research.audit.foretelling import LaterMoves

# For the trials that build a whole market, or replay from the first day, for each day that they test.
_SLOW_TRIAL_DAYS = 12

_Trial = Callable[[list[int]], Difference | None]
"""Reruns the strategy so as to test the decisions of these rows."""


def check_repeat(audited: AuditedStrategy) -> Finding:
    if difference := audited.rerun([Stretch(audited.plan.rows, audited.plan.context)]):
        cause = (
            "Two identical replays differ. It uses unseeded random numbers, the clock, or something left by "
            "the first replay. Draw from account.random()."
        )
        return Finding("repeat", "failed", cause, difference)
    return Finding("repeat", "passed", "A second replay made the same decisions.")


def check_restart(audited: AuditedStrategy, days: int) -> Finding:
    def trial(rows: list[int]) -> Difference | None:
        edges = sorted({audited.plan.rows.start, *rows, rows[-1] + 1})
        return audited.rerun(Stretch(range(*span), audited.plan.context) for span in pairwise(edges))

    if difference := _earliest(audited, trial, days):
        cause = (
            "After a save and reload it decides differently, so it remembers something outside account.state: "
            "in a global, a class or private attribute, a cache, or a random generator of its own."
        )
        return Finding("restart", "failed", cause, difference)
    tested = _tested(audited, days)
    return Finding(
        "restart", "passed", f"The same when saved and reloaded on {tested}, and in a new process."
    )


def new_process_finding(difference: Difference) -> Finding:
    cause = (
        "In a new process it decides differently. It depends on the order of a set, on hash(), or on "
        "something that it keeps in a library or the environment."
    )
    return Finding("restart", "failed", cause, difference)


def check_market(audited: AuditedStrategy, days: int, *, can_restart: bool) -> Finding:
    context = audited.plan.context

    def altered(rows: range) -> Stretch:
        return Stretch(rows, with_other_future(context, context.market.days[rows[-1]]))

    days = min(days, _SLOW_TRIAL_DAYS)
    differences = {
        "changed": _earliest(audited, partial(_up_to_each, audited, altered, can_restart), days),
        "removed": audited.rerun([Stretch(audited.plan.rows, context, runner=PastOnlyRunner)]),
    }
    if first := _first(differences):
        cause = (
            f"It reads ahead: with the market's future {first[0]}, it decides differently. Use only the public "
            "methods of `today` and `account`."
        )
        return Finding("market", "failed", cause, first[1])
    summary = f"The same with the future removed on every day, and changed on {_tested(audited, days)}."
    return Finding("market", "passed", summary)


def check_files(audited: AuditedStrategy, days: int, *, can_restart: bool) -> Finding:
    context, watch = audited.plan.context, audited.watch

    def altered(kind: Literal["changed", "removed"], rows: range) -> Stretch:
        return Stretch(rows, context, Alteration(context.market.days[rows[-1]], kind))

    days = days if can_restart else min(days, _SLOW_TRIAL_DAYS)
    held = dict.fromkeys(each.name for each in (audited.snapshot.tables if audited.snapshot else ()))
    dated = ", ".join([*(str(file) for file, text in watch.read.items() if text and text.has_dates), *held])
    differences = {
        kind: _earliest(audited, partial(_up_to_each, audited, partial(altered, kind), can_restart), days)
        for kind in ("changed", "removed")
        if dated
    }
    if first := _first(differences):
        cause = f"It reads ahead: with the future {first[0]} in a copy of {dated}, it decides differently."
        return Finding("files", "failed", cause, first[1])
    for file, text in watch.read.items():
        if text and text.has_dates and file not in watch.altered:
            watch.unchecked[f"reads {file} once and keeps it where no reload clears it"] = None
    if audited.snapshot and (undated := audited.snapshot.undated):
        watch.unchecked[f"holds {undated}, which is not a pandas table with a date in each row"] = None
    if watch.unchecked:
        cause = f"It {'; it '.join(watch.unchecked)}. So the audit cannot tell what it knew on each day."
        return Finding("files", "unproven", cause)
    parts = []
    if dated:
        parts.append(
            f"The same on {_tested(audited, days)} with the future changed, and removed, in {dated}. "
            "This trusts each row's date to be the day on which it was known."
        )
    if short := [str(file) for file, text in watch.read.items() if text and not text.has_dates]:
        parts.append(f"Taken for settings, being short and undated, and not tested: {', '.join(short)}.")
    return Finding("files", "passed", " ".join(parts) or "It opened no file.")


def check_dates(audited: AuditedStrategy) -> Finding | None:
    """None if there are no extra series and no held tables."""
    rows, context = audited.plan.rows, audited.plan.context
    market, held = context.market, audited.snapshot.tables if audited.snapshot else []
    if not (market.extra_names or held):
        return None
    moves, unused = LaterMoves(market), []

    def suspects() -> Iterator[tuple[str, str, Stretch]]:
        for name, values in zip(market.extra_names, market.extra.T, strict=True):
            if evidence := moves.foretold_by(values):
                yield f"The extra series '{name}'", evidence, Stretch(rows, with_other_extra(context, name))
        for place, each in enumerate(held):
            for at, values in each.on_days(market.dates):
                if evidence := moves.foretold_by(values):
                    other = each.shuffled([at], np.ones(len(each.dates), dtype=bool))
                    yield each.column_name(at), evidence, Stretch(rows, context, tables={place: other})

    for name, evidence, stretch in suspects():
        if difference := audited.rerun([stretch]):
            cause = (
                f"{name} knows the future: {evidence}. With other values there, the strategy decides "
                "differently. Date each value with the day on which it was known."
            )
            return Finding("dates", "failed", cause, difference)
        unused.append(f"{name} foretells prices, but moves no decision.")
    return Finding("dates", "passed", " ".join(unused) or "No series foretells prices implausibly well.")


def _up_to_each(
    audited: AuditedStrategy, altered: Callable[[range], Stretch], can_restart: bool, rows: list[int]
) -> Difference | None:
    """Reach each of `rows` in a world whose future after that row is altered."""
    first = audited.plan.rows.start
    if can_restart:
        return audited.rerun(altered(range(last + 1, row + 1)) for last, row in pairwise([first - 1, *rows]))
    # A reload would itself move the decisions, so each trial starts from the first day.
    return next(filter(None, (audited.rerun([altered(range(first, row + 1))]) for row in rows)), None)


def _earliest(audited: AuditedStrategy, trial: _Trial, days: int) -> Difference | None:
    """After a find, test the days before it more densely, until no earlier one turns up."""
    rows, earliest = audited.plan.rows, None
    while rows and (difference := trial(_sample(audited, rows, days))):
        earliest = difference
        if len(rows) <= days:
            break
        rows = range(rows.start, audited.plan.context.market.days.index(difference.date))
    return earliest


def _sample(audited: AuditedStrategy, rows: range, days: int) -> list[int]:
    """At most `days` rows: the first ones, and others throughout. Most are days with an order."""
    if len(rows) <= days:
        return list(rows)
    orders = [row for row in audited.decisions if row in rows]
    few = days // 8
    chosen = {*rows[:few], *orders[: few + 1], *_spread(orders, days // 2)}
    others = [row for row in rows if row not in chosen]
    return sorted({*chosen, *_spread(others, days - len(chosen))})


def _spread(rows: Sequence[int], count: int) -> Iterator[int]:
    """Evenly, ending with the last."""
    return (rows[at] for at in np.linspace(len(rows) - 1, 0, min(count, len(rows)), dtype=int).tolist())


def _tested(audited: AuditedStrategy, days: int) -> str:
    total = len(audited.plan.rows)
    return (
        "every day"
        if total <= days
        else f"{len(_sample(audited, audited.plan.rows, days)):,} of {total:,} days"
    )


def _first(differences: dict[str, Difference | None]) -> tuple[str, Difference] | None:
    found = [(kind, difference) for kind, difference in differences.items() if difference]
    return min(found, key=lambda each: each[1].date, default=None)
