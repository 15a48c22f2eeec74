"""One series, as a source or a file delivers it and as it is stored."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd

from carrysim.config.currencies import split_pair

Kind = Literal["spot", "rate", "risk", "implied_vol", "commodity", "forward", "extra"]
KINDS: dict[str, Kind] = {
    "spot": "spot",
    "rates": "rate",
    "risk": "risk",
    "implied_vol": "implied_vol",
    "forwards": "forward",
    "extra": "extra",
}
"""The kind of series in each part of a market."""
IMPORTED = "import"
"""The source of every series that came from a user's file."""
UNSTATED_UNIT = "as imported"


class SeriesKey(NamedTuple):
    """`name` is a pair (EURJPY) for spot, forward and implied_vol, a currency for a rate, else any name."""

    kind: Kind
    name: str
    source: str


def forward_currencies(keys: Iterable[SeriesKey]) -> set[str]:
    """A run may need their rates and prices without trading them, to find the rates that forwards imply."""
    return {code for key in keys if key.kind == "forward" for code in split_pair(key.name)}


@dataclass(frozen=True)
class Download:
    """`rows` has the columns `date`, `published` (both datetime64) and `value` (finite), sorted by date.

    `date` is the value's own date, such as the first day of the month that an average describes.
    `published` is the first day on which a decision could have used it, going by the publisher's lag.
    """

    key: SeriesKey
    unit: str
    rows: pd.DataFrame
