"""Find forwards that are no outright prices, or that were not quoted together with the spot prices."""

from collections.abc import Iterator

import numpy as np

from carrysim.config.currencies import G10, split_pair
from carrysim.feeds.forwards import FORWARD_DAYS, Forwards
from carrysim.feeds.spacing import DayNumbers

# As logs of forward over spot: rates 60 points apart, and 270 where a currency is outside the G10.
_LARGEST_G10_PREMIUM, _LARGEST_PREMIUM = 0.05, 0.22
_PERCENT_A_YEAR = 100 * 360 / FORWARD_DAYS
_STEPS_JUDGED = 20
_ROUNDING = 1e-9
# The usual change of a rate gap from one quote to the next: in points, and from the length of the month.
_USUAL_POINTS, _USUAL_SHARE = 0.5, 0.1


def far_from_spot(forwards: Forwards) -> Iterator[tuple[int, str, str]]:
    """Each forward that no gap between rates explains: its day, its description, and its likely cause."""
    limits = [
        _LARGEST_G10_PREMIUM if set(split_pair(pair)) <= set(G10) else _LARGEST_PREMIUM
        for pair in forwards.pairs
    ]
    for row, column in np.argwhere(np.abs(np.log(forwards.quoted / forwards.spot)) > limits).tolist():
        pair, day = forwards.pairs[column], forwards.days.item(row)
        forward, spot = forwards.quoted.item(row, column), forwards.spot.item(row, column)
        cause = (
            f"That looks like a price of {pair[3:]}{pair[:3]}. Rename the column"
            if abs(np.log(forward * spot)) <= limits[column]
            else "That looks like forward points, or a typing error. Give the outright price, spot plus points"
        )
        date = np.datetime64(day, "D")
        yield day, f"The {pair} forward of {date} is {forward:.7g}, and the spot price is {spot:.7g}.", cause


def noisy_premiums(forwards: Forwards, today: DayNumbers, first_row: int) -> Iterator[tuple[int, str]]:
    """A row and a warning for each pair whose implied rate swings as only a mismatched spot price makes it.

    So too for one whose first forwards are the spot prices themselves.
    """
    for pair, days, logs in forwards.premiums():
        start = max(int(days.searchsorted(today[first_row], "right")) - _STEPS_JUDGED - 1, 0)
        days, gaps = days[start:], _PERCENT_A_YEAR * logs[start:]
        if not (length := max(len(gaps) - 1, 0) // _STEPS_JUDGED * _STEPS_JUDGED):
            continue
        swings, sizes = (
            np.median(np.abs(values[:length]).reshape(-1, _STEPS_JUDGED), axis=1)
            for values in (np.diff(gaps), gaps)
        )
        if np.abs(gaps[: _STEPS_JUDGED + 1]).max() < _ROUNDING:
            yield (
                max(int(today.searchsorted(days[_STEPS_JUDGED])), first_row),
                f"The {pair} forwards equal the spot prices, so the pair earns no carry. Unless its two rates are "
                "equal, they are the wrong column.",
            )
        for block in np.flatnonzero(swings > _USUAL_POINTS + _USUAL_SHARE * sizes)[:1].tolist():
            yield (
                max(int(today.searchsorted(days[(block + 1) * _STEPS_JUDGED])), first_row),
                f"The rate that the {pair} forwards imply moves by about {swings[block]:.1f} points from one quote "
                "to the next. If the forwards and the spot prices were not taken at the same moment, that is noise, "
                "and it can foretell the next price. Take both from one source, and fill neither forward.",
            )
