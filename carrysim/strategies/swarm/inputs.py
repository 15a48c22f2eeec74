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
from carrysim.feeds.assets import CORRELATION_ROUNDING, Assets, contradiction, covariance_of, read_assets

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
        return _from_moments(
            _numbers(_table(assets, "the means", pd.Series), "the means").iloc[:, 0], covariance
        )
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
    return _from_moments(returns.mean(), covariance_of(returns).to_numpy())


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
    if names.has_duplicates:
        raise DataError(f"Two assets are named {names[names.duplicated()][0]!r}. Give each its own name.")


def _from_correlations(table: pd.DataFrame) -> Assets:
    table = _numbers(table, "the assets")
    _check_names(table.index)
    for name in table.index[table["sd"] <= 0][:1]:
        raise DataError(f"The sd of {name} is {table['sd'][name]:g}. A standard deviation is above zero.")
    correlation = _square(table.drop(columns=["mean", "sd"]), table.index, "the correlations")
    for name in table.index[abs(np.diag(correlation) - 1) > CORRELATION_ROUNDING][:1]:
        raise DataError(f"The correlation of {name} with itself is not 1. Correct it.")
    _check_consistent(correlation, "correlation")
    return _from_moments(table["mean"], correlation * np.outer(table["sd"], table["sd"]))


def _from_moments(mean: pd.Series, covariance: pd.DataFrame | ArrayLike) -> Assets:
    table = _table(covariance, "the covariance", pd.DataFrame)
    if isinstance(mean.index, pd.RangeIndex) and len(mean) == len(table.columns):
        mean = mean.set_axis(table.columns)
    _check_names(mean.index)
    matrix = _numbers(_square(table, mean.index, "the covariance"), "the covariance")
    _check_consistent(matrix, "covariance")
    return Assets(mean, (matrix + matrix.T) / 2)


def _square(table: pd.DataFrame, names: pd.Index, what: str) -> pd.DataFrame:
    """`table` in the order of `names`. An axis with no labels is taken to be in that order already."""
    if table.shape != (len(names), len(names)):
        rows, columns = table.shape
        raise DataError(f"There are {len(names)} assets, but {what} has {rows} rows and {columns} columns.")
    if isinstance(table.columns, pd.RangeIndex):
        table = table.set_axis(names, axis="columns")
    if isinstance(table.index, pd.RangeIndex):
        table = table.set_axis(table.columns)
    for name in names:
        if name not in table.index or name not in table.columns:
            raise DataError(f"The asset {name!r} needs a row and a column of that name in {what}.")
    return table.loc[names, names]


def _check_consistent(table: pd.DataFrame, kind: str) -> None:
    names, matrix = table.index, table.to_numpy()
    for name in names[np.diag(matrix) < 0][:1]:
        raise DataError(f"The variance of {name} is negative, so the matrix is not positive semi-definite.")
    deviations = np.sqrt(np.diag(matrix))
    deviations = np.where(deviations > 0, deviations, 1e-4 * deviations.max() or 1.0)
    scaled = matrix / np.outer(deviations, deviations)
    for row, column in np.argwhere(abs(scaled - scaled.T) > CORRELATION_ROUNDING)[:1]:
        raise DataError(
            f"The {kind} matrix is not symmetric: {names[row]} with {names[column]} is {matrix[row, column]:g} "
            f"one way and {matrix[column, row]:g} the other. Make them equal."
        )
    if found := contradiction(scaled):
        involved = names[found[1]]
        raise DataError(
            f"The {kind} matrix is not positive semi-definite, so some portfolio would have a negative "
            f"variance. Check the entries among {', '.join(map(str, involved))} first."
        )
