"""Hold an account when a file, a column or a source that it has used goes missing."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from carrysim.config.settings import Settings
from carrysim.feeds.market import Market
from carrysim.feeds.series import KINDS, SeriesKey
from carrysim.observations.derived import indicator_of
from carrysim.observations.fallbacks import STAND_INS
from carrysim.observations.loading import market_files
from carrysim.paper.holds import Hold
from carrysim.strategies.registry import BUILT_IN

# Any other kind of strategy may read the risk indicators.
_WITHOUT_INDICATORS = {"equal_weight", "long_short", "mean_variance", "fixed", "weights"} | {
    kind for kind in BUILT_IN if kind.startswith("swarm")
}


def losses(missing: Sequence[SeriesKey], settings: Settings) -> list[str]:
    """What each file has lost, in words."""
    files, described = market_files(settings.data), []
    for part, kind in KINDS.items():
        if names := ", ".join(key.name for key in missing if key.kind == kind):
            if part in files:
                described.append(f"{files[part]} has lost values of {names}")
            else:
                folder = settings.data.folder
                file = folder / f"{part}.csv" if folder else f"`{part}` under [data]"
                described.append(f"{file} is missing, and with it {names}")
    return described


def hold_for_files(lost: Sequence[str], rows: range) -> Hold | None:
    if not lost or not rows:
        return None
    return Hold(
        rows.start,
        f"Data that the account has used is gone: {'; '.join(lost)}. Restore it and no day is lost, or pass "
        "--accept-changes to go on without it.",
    )


def hold_for_sources(
    market: Market,
    settings: Settings,
    rows: range,
    stored: Collection[SeriesKey],
    failures: Mapping[str, str],
) -> Hold | None:
    """The first day on which an indicator lapses while its source fails and nothing stands in for it."""
    failing = {indicator_of(key): key.source for key in sorted(stored) if key.source in failures}
    kinds = {table.get("kind") for table in settings.strategies.values()}
    if not failing or kinds <= _WITHOUT_INDICATORS or "risk" in market_files(settings.data):
        return None
    seen = market.indicator_seen
    counts = seen & ~np.isnan(market.risk)
    for row in range(max(rows.start, 1), rows.stop):
        current = {market.indicators[column] for column in np.flatnonzero(counts[row])}
        for column in np.flatnonzero(counts[row - 1] & seen[row] & ~counts[row]):
            name = market.indicators[column]
            if (source := failing.get(name)) and STAND_INS.get(name) not in current:
                return Hold(
                    row,
                    f"The indicator {name} runs out on {market.days[row]}, and nothing stands in for it: {source} "
                    f"failed ({failures[source]}). Trading goes on when it answers. To go on without it, set "
                    f"`enabled = false` under [sources.{source}].",
                )
    return None
