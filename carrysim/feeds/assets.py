"""A portfolio problem from a file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from carrysim.config.errors import Warn
from carrysim.config.reading import ReadOptions


@dataclass(frozen=True)
class Assets:
    """Mean returns and their covariance, by asset name, in the file's own units."""

    mean: pd.Series
    covariance: pd.DataFrame


def read_assets(path: Path, options: ReadOptions, warn: Warn) -> Assets:
    table = pd.read_csv(path, index_col=0, float_precision="round_trip")
    if "mean" not in table:
        return Assets(table.mean(), table.cov())
    return Assets(table["mean"], table[table.index] * np.outer(table["sd"], table["sd"]))
