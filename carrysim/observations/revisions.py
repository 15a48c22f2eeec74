"""What a file now says of the days that an account has booked.

An edit of those days changes nothing. But if the whole series was restated, as by another unit or a swap of
columns, its next value would meet the account's last one as a move that never happened.
"""

import datetime as dt
from typing import NamedTuple

import numpy as np

from carrysim.feeds.observed import Rows
from carrysim.feeds.series import SeriesKey

_COMPARED = 5  # more values than the mending of a typing error touches
_STEPS = 60
_USUAL_STEPS = 5
_LEAST_SHARE = 0.01  # a series that has stood still has no usual step, and rounding is no restatement


class Revision(NamedTuple):
    """The account's newest value, of `date`, `was` one number and `now` is another in the file.

    `next_date` is that of the file's next value, if it has one. With `is_restated`, that value follows on from the
    file's history and not from the account's.
    """

    key: SeriesKey
    date: dt.date
    was: float
    now: float
    next_date: dt.date | None
    is_restated: bool


def revision_of(key: SeriesKey, kept: Rows, offered: Rows) -> Revision | None:
    """None if the file agrees with the account's newest value, or does not go back to it."""
    recent = kept[-_COMPARED:]
    places = np.searchsorted(offered["date"], recent["date"], side="right") - 1
    recent, places = recent[places >= 0], places[places >= 0]
    if not len(recent):
        return None
    was, now = recent["value"][-1].item(), offered["value"][places[-1]].item()
    if np.isclose(now, was, rtol=1e-9, atol=0):
        return None
    date, later = recent["date"][-1].item(), offered[places[-1] + 1 :]
    if not len(later):
        return Revision(key, date, was, now, None, is_restated=False)
    steps = np.diff(kept["value"][-_STEPS:])
    usual_step = np.sqrt(np.mean(steps**2)) if len(steps) else 0.0
    following = later["value"][0]
    is_restated = (
        (offered["value"][places] != recent["value"]).all()
        and abs(now - was) > max(_USUAL_STEPS * usual_step, _LEAST_SHARE * abs(was))
        and 2 * abs(following - now) < abs(following - was)
    )
    return Revision(key, date, was, now, later["date"][0].item(), bool(is_restated))
