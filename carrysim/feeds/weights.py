"""A dated table of weights, from a file or a DataFrame."""

import numpy as np
import pandas as pd

from carrysim.config.errors import DataError, Warn
from carrysim.config.limits import MAX_WEIGHT
from carrysim.config.reading import ReadOptions
from carrysim.feeds.folder import dated_columns
from carrysim.feeds.frames import Source, open_source
from carrysim.feeds.tables.dated import check_distinct
from carrysim.feeds.tables.grid import quote
from carrysim.feeds.tables.names import currency_named, pair_named


def read_weights(source: Source, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    """Shares of equity, a column a currency: 25% is 0.25. Empty rows are left out, and no other has a gap."""
    file = open_source(source, options, warn)
    if not file.has_names:
        raise DataError(f"{file.origin} has no header. Add one that names each column's currency.")
    codes = [_currency(name, str(file.origin)) for name in file.names]
    check_distinct(file.origin, list(zip(file.names, codes, strict=True)))
    columns = [series.values / 100 if series.percent else series.values for series in file.series()]
    table = dated_columns(dict(zip(codes, columns, strict=True)), file.period_months)
    values = table.to_numpy()
    if (np.abs(values) <= MAX_WEIGHT).all():
        return table
    is_row = ~np.isnan(values).all(axis=1)
    if not is_row.any():
        raise DataError(f"{file.origin} has dates and no weights.")
    for row, column in np.argwhere(~(np.abs(values) <= MAX_WEIGHT) & is_row[:, None])[:1].tolist():
        weight, place = values[row, column], f"{file.origin}: {codes[column]} has"
        day = f"{table.index[row]:%Y-%m-%d}"
        raise DataError(
            f"{place} no weight on {day}, and other currencies have. Write 0 where none is held."
            if np.isnan(weight)
            else f"{place} a weight of {weight:g} on {day}. A weight is a share of equity, such as 0.25."
        )
    return table.dropna(how="all")


def _currency(name: str, place: str) -> str:
    if code := currency_named(name):
        return code
    advice = "Name it as in AUD, or drop it."
    if pair_named(name):
        advice = "A long pair is a positive weight in its first currency and a negative one in its second."
    raise DataError(f"{place}: the column {quote(name)} does not name a currency. {advice}")
