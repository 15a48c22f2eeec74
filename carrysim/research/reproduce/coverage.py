"""Fit a paper's sample to a market, and say what differs."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from carrysim.config.errors import DataError, SettingsError
from carrysim.feeds.history import History
from carrysim.feeds.market import STALE_DAYS, Market
from carrysim.research.calibration.spans import DateRange
from carrysim.research.reproduce.preset import Preset
from carrysim.simulator.replay import DATE_SLACK

Flags = NDArray[np.bool_]

# The papers hold their set of currencies fixed, so a run waits for a late one, up to this share of its span.
_LONGEST_WAIT = 0.1
_GAPS_LISTED = 3


@dataclass(frozen=True)
class Coverage:
    """`wanted` is the span that was asked for, and `span` the trading days that the market has of it, if any.

    `currencies` can be traded at some time in the span, and the `complete` ones throughout.
    """

    wanted: DateRange
    differences: tuple[str, ...]
    span: DateRange | None = None
    market: Market | None = None
    currencies: tuple[str, ...] = ()
    complete: tuple[str, ...] = ()


def cover(
    preset: Preset, history: History, start: dt.date | None = None, end: dt.date | None = None
) -> Coverage:
    """A `start` after the paper's sample runs to the end of the data, unless there is an `end`."""
    wanted, home = _wanted(preset.sample, history, start, end), preset.settings.home
    listed = preset.settings.currencies or ()
    unpriced = [code for code in listed if code not in history.currencies]
    rated = history.rated_currencies
    unrated = [code for code in listed if code not in unpriced and code not in rated]
    differences = [
        f"The market has no {part} for {', '.join(codes)}."
        for part, codes in (("prices", unpriced), ("interest rates", unrated))
        if codes
    ]
    if wanted != preset.sample:
        differences.insert(0, "Ours is for other days. The printed figures are those of the paper's sample.")
    present = [code for code in listed if code not in (*unpriced, *unrated)]
    if home not in present or len(present) < 2:
        return Coverage(
            wanted, (*differences, f"Nothing can be computed without {home} and one other currency.")
        )

    market = Market(history, home, present)
    days_priced = pd.DataFrame(market.prices).rolling(preset.warm_up_days + 1).count().to_numpy()
    ready = (days_priced > preset.warm_up_days) & ~np.isnan(market.rates_percent)
    need = f"a rate and {preset.warm_up_days} days of returns"
    rows, awaited = _rows(market, ready, wanted, waits=start is None)
    if not rows:
        differences.append(
            f"From {wanted.start} to {wanted.end} there is no day on which {home} and another currency have "
            f"{need}. The prices run from {market.days[0]} to {market.days[-1]}; --start and --end choose other days."
        )
        return Coverage(wanted, tuple(differences))

    span = DateRange(market.days[rows[0]], market.days[rows[-1]])
    if span.start > wanted.start + DATE_SLACK:
        who = "any currency" if len(awaited) == len(present) else ", ".join(awaited)
        differences.append(
            f"Ours starts on {span.start}, not {wanted.start}: no earlier month opens with {need} for {who}."
        )
    if span.end < wanted.end - DATE_SLACK:
        differences.append(f"Ours ends on {span.end}, not {wanted.end}: the prices go no further.")
    inside = ready[rows.start : rows.stop]
    days = market.days[rows.start : rows.stop]
    differences += absences(market.currencies, inside, days, f"Left out for want of {need}")
    differences += _stale_rates(market, rows[-1])
    return Coverage(
        wanted,
        tuple(differences),
        span,
        market,
        currencies=tuple(code for code in present if inside[:, market.column[code]].any()),
        complete=tuple(code for code in present if inside[:, market.column[code]].all()),
    )


def overlap(one: DateRange | None, other: tuple[dt.date, dt.date] | None) -> DateRange | None:
    if one is None or other is None:
        return None
    shared = DateRange(max(one.start, other[0]), min(one.end, other[1]))
    return shared if shared.start <= shared.end else None


def absences(names: Sequence[str], present: Flags, days: Sequence[dt.date], lead: str) -> list[str]:
    """A sentence for each set of `names` that are absent on the same days. `present` has a row a day."""
    sentences = []
    for when, absent in _grouped(
        (_gaps(present[:, at], days), name) for at, name in enumerate(names)
    ).items():
        if when:
            sentences.append(f"{lead}: {absent}, {when}.")
    return sentences


def _wanted(sample: DateRange, history: History, start: dt.date | None, end: dt.date | None) -> DateRange:
    if start and end and start > end:
        raise SettingsError(f"--start {start} is after --end {end}.")
    if start is None and end and end < sample.start:
        raise SettingsError(
            f"--end {end} is before the paper's sample starts, on {sample.start}. Give --start too."
        )
    if history.spot.empty:
        raise DataError(f"{history.source} has no spot prices.")
    first, last = history.spot.index[0].date(), history.spot.index[-1].date()
    for option, day, is_outside in (
        ("--start", start, start and start > last),
        ("--end", end, end and end < first),
    ):
        if is_outside:
            raise DataError(
                f"{option} {day} is outside the data: the prices in {history.source} run from {first} to {last}."
            )
    return DateRange(start or sample.start, end or (last if start and start > sample.end else sample.end))


def _rows(market: Market, ready: Flags, wanted: DateRange, *, waits: bool) -> tuple[range, list[str]]:
    """The run's rows, and the currencies that held up its start. A late run starts with a month."""
    rows = market.between(*wanted)
    inside = ready[rows.start : rows.stop]
    possible = np.flatnonzero(inside[:, 0] & inside[:, 1:].any(axis=1))
    if not len(possible):
        return range(0), []
    arrivals = np.where(inside.any(axis=0), inside.argmax(axis=0), len(rows))
    latest = possible[0] + (int(_LONGEST_WAIT * len(rows)) if waits else 0)
    wait = int(max(possible[0], *arrivals[arrivals <= latest]))
    first = rows.start + wait
    awaited = [code for code, arrival in zip(market.currencies, arrivals, strict=True) if arrival == wait]
    while wait and first < rows.stop and market.days[first].month == market.days[first - 1].month:
        first += 1
    return range(first, rows.stop), awaited


def _gaps(present: Flags, days: Sequence[dt.date]) -> str:
    if not present.any():
        return "throughout"
    edges = np.flatnonzero(np.diff(~present, prepend=False, append=False)).reshape(-1, 2)
    listed = [f"from {days[first]} to {days[stop - 1]}" for first, stop in edges[:_GAPS_LISTED]]
    if len(edges) > _GAPS_LISTED:
        listed.append(f"in {len(edges) - _GAPS_LISTED} more spells up to {days[edges[-1, 1] - 1]}")
    return " and ".join(listed)


def _stale_rates(market: Market, row: int) -> list[str]:
    ages = zip(market.currencies, market.rate_ages[row].tolist(), strict=True)
    stale = (
        (str(market.days[row] - dt.timedelta(days=age)), code) for code, age in ages if age >= STALE_DAYS
    )
    return [
        f"The last rates of {codes} are those of {day}, and stay in use to the end."
        for day, codes in _grouped(stale).items()
    ]


def _grouped(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    groups: dict[str, list[str]] = {}
    for key, name in pairs:
        groups.setdefault(key, []).append(name)
    return {key: ", ".join(names) for key, names in sorted(groups.items())}
