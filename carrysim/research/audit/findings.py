"""What an audit reports."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal, get_args

from carrysim.analysis.summary import Summary

Weights = dict[str, float]
Check = Literal["repeat", "restart", "market", "files", "dates"]
CHECKS: tuple[Check, ...] = get_args(Check)
Status = Literal["passed", "failed", "unproven", "skipped"]

LIMITS = (
    "A pass is evidence, not proof. The audit cannot see hindsight in the settings or in numbers written "
    "into the code, most data that is dated earlier than it was known, files that compiled libraries open by "
    "themselves, or a fault that shows only on a day that it did not test."
)


@dataclass(frozen=True)
class Difference:
    """The weights of the plain replay and of a rerun. None is no order; after an `error` there is none."""

    date: dt.date
    expected: Weights | None
    found: Weights | None
    error: str | None = None

    def __str__(self) -> str:
        rerun = f"stopped: {self.error}" if self.error else f"gave {_shown(self.found, self.expected)}."
        return f"The replay gave {_shown(self.expected, self.found)}. The rerun {rerun}"


def _shown(weights: Weights | None, other: Weights | None) -> str:
    """With as many digits as it takes to tell the two apart."""
    if weights is None:
        return "no order"
    for digits in (1, 4, 8):
        one, two = (
            ", ".join(f"{code} {weight:+.{digits}%}" for code, weight in sorted(each.items()))
            for each in (weights, other or {})
        )
        if one != two:
            break
    return one or "cash"


@dataclass(frozen=True)
class Finding:
    check: Check
    status: Status
    summary: str
    difference: Difference | None = None

    def __str__(self) -> str:
        return self.summary + (
            f" First on {self.difference.date}. {self.difference}" if self.difference else ""
        )


@dataclass(frozen=True)
class Audit:
    """One strategy's. `results` are its statistics as_given, with a later_fill and with doubled_costs."""

    findings: list[Finding]
    decisions: int
    results: dict[str, Summary]
    notes: list[str]

    @property
    def verdict(self) -> Status:
        statuses = {finding.status for finding in self.findings}
        return "failed" if "failed" in statuses else "unproven" if "unproven" in statuses else "passed"

    @property
    def first_difference(self) -> dt.date | None:
        return min((each.difference.date for each in self.findings if each.difference), default=None)

    @property
    def outcome(self) -> str:
        """Completes "The strategy ..."."""
        if self.first_difference:
            return f"failed, with the first difference on {self.first_difference}"
        return "passed" if self.verdict == "passed" else "is unproven"
