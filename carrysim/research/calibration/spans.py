"""Training and test spans, and the folds of a walk-forward."""

import datetime as dt
from itertools import count
from typing import NamedTuple

import pandas as pd

from carrysim.config.errors import DataError, SettingsError
from carrysim.feeds.history import History
from carrysim.feeds.market import Market
from carrysim.simulator.replay import DATE_SLACK
from carrysim.storage.calibrations import Method

# About six months, three months and three weeks.
FEWEST_TRAINING_DAYS = 120
FEWEST_TEST_DAYS = 60
FEWEST_FOLD_DAYS = 15


class DateRange(NamedTuple):
    """Both days are included."""

    start: dt.date
    end: dt.date

    def __str__(self) -> str:
        return f"{self.start}:{self.end}"


class FoldRows(NamedTuple):
    """The market's rows that one fold trains on, and those that it is tested on."""

    train: range
    test: range


def parse_span(option: str, text: str) -> DateRange:
    start, _, end = text.partition(":")
    try:
        return DateRange(dt.date.fromisoformat(start.strip()), dt.date.fromisoformat(end.strip()))
    except ValueError:
        raise SettingsError(
            f"{option} {text}: write two real dates as FIRST:LAST, such as 1998-01-01:2003-12-31."
        ) from None


def check_order(train: DateRange, test: DateRange) -> None:
    for option, span in (("--train", train), ("--test", test)):
        if span.start > span.end:
            raise SettingsError(f"{option} {span} is reversed: it ends before it starts.")
    if test.end < train.start:
        raise SettingsError(
            f"--test {test} comes before --train {train}. The search would see it through the windows that "
            "reach back from the training span, so test on later days."
        )
    if test.start <= train.end:
        raise SettingsError(
            f"--train {train} and --test {test} overlap, so the test would not be out of sample. "
            f"Start the test after {train.end}, or end the training before {test.start}."
        )


def check_covered(history: History, train: DateRange, test: DateRange) -> None:
    if history.spot.empty:
        return  # the market says what is missing
    first, last = history.spot.index[0].date(), history.spot.index[-1].date()
    for option, span in (("--train", train), ("--test", test)):
        if span.start < first - DATE_SLACK or span.end > last + DATE_SLACK:
            raise DataError(
                f"{option} {span} reaches outside the data: the prices in {history.source} run from {first} to {last}."
            )


def windows(market: Market, train: DateRange, test: DateRange, method: Method, months: int) -> list[FoldRows]:
    """A split's one window, or a walk-forward's: one for every `months` of the test span.

    Each fold keeps the gap that the two spans leave between them. The days of a fold that would be too
    short stay with the one before it.
    """
    test_rows = _long_enough(market, test, FEWEST_TEST_DAYS, f"--test {test}")
    found = [(_long_enough(market, train, FEWEST_TRAINING_DAYS, f"--train {train}"), test_rows.start)]
    for step in count(months, months) if method != "split" else ():
        refit = _later(test.start, step)
        if len(remaining := market.between(refit, test.end)) < FEWEST_FOLD_DAYS:
            break
        if remaining.start - found[-1][1] >= FEWEST_FOLD_DAYS:
            start = _later(train.start, step) if method == "rolling" else train.start
            span = DateRange(start, refit - (test.start - train.end))
            place = f"The training span of fold {len(found) + 1}, {span},"
            found.append((_long_enough(market, span, FEWEST_TRAINING_DAYS, place), remaining.start))
    stops = [first for _, first in found[1:]] + [test_rows.stop]
    return [FoldRows(rows, range(first, stop)) for (rows, first), stop in zip(found, stops, strict=True)]


def _later(day: dt.date, months: int) -> dt.date:
    return (pd.Timestamp(day) + pd.DateOffset(months=months)).date()


def _long_enough(market: Market, span: DateRange, fewest: int, place: str) -> range:
    rows = market.between(*span)
    if len(rows) < fewest:
        raise SettingsError(f"{place} is too short: it has {len(rows)} trading days, and needs {fewest}.")
    return rows
