"""Turn what a Python caller gives `optimize` into checked means and a covariance."""

import logging
import os
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from carrysim.config.errors import DataError
from carrysim.config.limits import MAX_ASSETS
from carrysim.config.reading import ReadOptions
from carrysim.feeds.assets import CORRELATION_ROUNDING, Assets, check_consistent, covariance_of, read_assets
from carrysim.strategies.swarm.labels import check_unique, is_unlabelled, positions

Source = str | os.PathLike[str] | pd.DataFrame | pd.Series | ArrayLike

_log = logging.getLogger("carrysim")


def as_assets(assets: Source, covariance: pd.DataFrame | ArrayLike | None) -> Assets:
    if isinstance(assets, str | os.PathLike):
        if covariance is not None:
            raise DataError("A file brings its own covariance. Give `covariance` only with a list of means.")
        return read_assets(Path(assets), ReadOptions(), _log.warning)
    if covariance is not None:
        if np.ndim(np.asarray(assets, dtype=object)) > 1:
            raise DataError("With `covariance`, `assets` is one mean for each asset, not a table.")
        return _from_moments(assets, covariance)
    table = _table(assets, "the assets", pd.DataFrame)
    if {"mean", "sd"} <= set(table.columns):
        return _from_correlations(table.set_index("asset") if "asset" in table else table)
    if np.ndim(np.asarray(assets, dtype=object)) == 1:
        raise DataError(
            "Means need a `covariance`. Without one, give a table with a column of returns an asset."
        )
    returns = _numbers(table, "the returns")
    if len(returns) < 2:
        raise DataError("The returns have fewer than two rows, so no covariance. Add more.")
    _check_names(returns.columns)
    if (returns > 0).all(axis=None) and returns.median().max() >= 0.5:
        _log.warning("Every return is positive and some are large. If they are prices, give `pct_change()`.")
    with np.errstate(all="ignore"):
        return Assets(returns.mean(), _numbers(covariance_of(returns), "the covariance"), returns.index)


def _table(values: object, what: str, shape: type[pd.Series] | type[pd.DataFrame]) -> pd.DataFrame:
    try:
        return pd.DataFrame(shape(values))  # type: ignore[call-overload]
    except (TypeError, ValueError) as error:
        raise DataError(f"Cannot make a table of {what}: {error}") from None


def _numbers(table: pd.DataFrame, what: str) -> pd.DataFrame:
    is_date = [pd.api.types.is_datetime64_any_dtype(kind) for kind in table.dtypes]
    if any(is_date):
        raise DataError(f"The column {table.columns[is_date][0]!r} of {what} holds dates. Make it the index.")
    numbers: pd.DataFrame = table.apply(pd.to_numeric, errors="coerce").astype(float)
    for row, column in np.argwhere(~np.isfinite(numbers.to_numpy()))[:1]:
        value = table.iat[row, column]
        place = f", column {table.columns[column]}" if len(table.columns) > 1 else ""
        shown = "NaN" if pd.isna(value) else f"'{value!s}'"
        raise DataError(f"In {what}, row {table.index[row]}{place} is {shown}. Each must be a finite number.")
    return numbers


def _check_names(names: pd.Index) -> None:
    if not 1 <= len(names) <= MAX_ASSETS:
        raise DataError(f"There are {len(names):,} assets. Give from 1 to {MAX_ASSETS:,}.")
    check_unique(names)


def _from_correlations(table: pd.DataFrame) -> Assets:
    _check_names(table.index)
    check_unique(table.columns, "the columns")
    table = _numbers(table, "the assets")
    mean, correlation = _aligned(table["mean"], table.drop(columns=["mean", "sd"]), "the correlations")
    names, deviations = mean.index, table["sd"].to_numpy()
    for at in np.flatnonzero(deviations <= 0)[:1]:
        raise DataError(f"The sd of {names[at]} is {deviations[at]:g}. A standard deviation is above zero.")
    for name in names[abs(np.diag(correlation) - 1) > CORRELATION_ROUNDING][:1]:
        raise DataError(f"The correlation of {name} with itself is not 1. Correct it.")
    check_consistent(correlation.to_numpy(), "correlation", list(names), "In the assets")
    covariance = correlation * np.outer(deviations, deviations)
    return Assets(mean, _numbers((covariance + covariance.to_numpy().T) / 2, "the covariance"))


def _from_moments(means: Source, covariance: pd.DataFrame | ArrayLike) -> Assets:
    mean = _numbers(_table(means, "the means", pd.Series), "the means").iloc[:, 0]
    table = _table(covariance, "the covariance", pd.DataFrame)
    for given, own, other in ((means, mean.index, table.columns), (covariance, table.columns, mean.index)):
        if isinstance(given, list | tuple | np.ndarray) and _is_reordered(other, own):
            raise DataError(
                "Of the means and the covariance, one has no labels and the other numbers the assets out of "
                "order, so it is unclear which goes with which. Give a Series and a DataFrame with the same "
                "labels, or call `sort_index()` first."
            )
    mean, matrix = _aligned(mean, table, "the covariance")
    matrix = _numbers(matrix, "the covariance")
    check_consistent(matrix.to_numpy(), "covariance", list(mean.index), "In the covariance")
    return Assets(mean, (matrix + matrix.to_numpy().T) / 2)


def _is_reordered(labels: pd.Index, numbering: pd.Index) -> bool:
    numbers = list(range(len(labels)))
    return list(numbering) == numbers and list(labels) != numbers and set(labels) == set(numbers)


def _aligned(mean: pd.Series, table: pd.DataFrame, what: str) -> tuple[pd.Series, pd.DataFrame]:
    """The means, and the square `table` in their order. An axis with no labels takes another's."""
    _check_names(mean.index)
    rows, columns = table.index, table.columns
    if is_unlabelled(columns, rows):
        columns = rows
    if is_unlabelled(mean.index, columns):
        mean = mean.set_axis(columns)
    if is_unlabelled(columns, mean.index):
        columns = mean.index
    if is_unlabelled(rows, columns):
        rows = columns
    names = mean.index
    if table.shape != (len(names), len(names)):
        odd = [
            *(name for name in names if name not in columns),
            *(one for one in columns if one not in names),
        ]
        hint = (
            f" Only one of the two has {odd[0]!r}." if odd and not isinstance(columns, pd.RangeIndex) else ""
        )
        raise DataError(
            f"There are {len(names)} assets, but {what} has {len(rows)} rows and {len(columns)} columns.{hint}"
        )
    ordered = table.iloc[positions(names, rows, what), positions(names, columns, what)]
    return mean, ordered.set_axis(names).set_axis(names, axis="columns")
