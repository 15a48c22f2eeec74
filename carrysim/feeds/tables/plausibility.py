"""What becomes of values that look inverted, or in the wrong unit."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from carrysim.config.errors import Warn
from carrysim.config.reading import OptionNeeded

# A series with fewer different values than this may have been typed in to try something out.
_VARIETY_OF_REAL_DATA = 10


@dataclass(frozen=True)
class PlausibilityCheck:
    """Real data is refused until an option settles it. A made-up market may hold any numbers it likes."""

    warn: Warn
    may_be_made_up: bool = False

    def about(self, doubt: OptionNeeded, series: Iterable[pd.Series], *, looks_made_up: bool = False) -> None:
        looks_made_up = looks_made_up or all(values.nunique() < _VARIETY_OF_REAL_DATA for values in series)
        if not (self.may_be_made_up and looks_made_up):
            raise doubt
        self.warn(f"{doubt} Until then the values are used as they stand.")
