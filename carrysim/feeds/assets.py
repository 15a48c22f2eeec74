"""A portfolio problem from a file: means, deviations and correlations, or a history of returns."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from carrysim.config.errors import DataError, Warn
from carrysim.config.limits import MAX_ASSETS
from carrysim.config.reading import ReadOptions
from carrysim.feeds.tables.dated import DatedFile, check_distinct
from carrysim.feeds.tables.encoding import check_readable
from carrysim.feeds.tables.files import read_grid
from carrysim.feeds.tables.grid import Column, Grid, Origin, keyword, listing, quote, tidy
from carrysim.feeds.tables.header import names_dates
from carrysim.feeds.tables.layout import Table, counts_rows, dated_table, labelled_table, undated_table
from carrysim.feeds.tables.numbers import Numbers, holds_only_text, is_number, parse_numbers

_MEAN = re.compile(r"(mean|expected|average|avg|exp)( excess)?( returns?)?|returns?|mu|μ")
_DEVIATION = re.compile(r"sd|std?( ?dev)?|(standard )?deviation|vol(atility)?|sigma|σ|risk")
_ROW_NUMBER = re.compile(r"|t|n|no|id|obs|index|row|week|scenario|unnamed 0")
_LAYOUT = "The header should be asset, mean, sd and then each asset's name, above its correlations."
CORRELATION_ROUNDING = 1e-6


@dataclass(frozen=True)
class Assets:
    """Mean returns and their covariance, by asset name, in the file's own units (but 5% is 0.05).

    `rows` is the index of the returns that they were measured on, if they were.
    """

    mean: pd.Series
    covariance: pd.DataFrame
    rows: pd.Index | None = None


def read_assets(path: Path, options: ReadOptions, warn: Warn) -> Assets:
    grid = read_grid(path, options, warn)
    header_row = _find_moments_header(grid)
    if header_row is not None:
        names = [tidy(cell) for cell in grid.rows[header_row]]
        assets = _from_moments(labelled_table(grid, header_row, names, warn), options)
    else:
        assets = _from_returns(grid, options, warn)
    if not np.isfinite(assets.covariance.to_numpy()).all():
        raise DataError(f"{grid.origin}: the numbers are too large to be returns. Check their unit.")
    return assets


def _find_moments_header(grid: Grid) -> int | None:
    for row, cells in enumerate(grid.rows[:30]):
        words = [keyword(cell) for cell in cells]
        if any(map(_MEAN.fullmatch, words)) and any(map(_DEVIATION.fullmatch, words)):
            return row
    return None


def _from_moments(table: Table, options: ReadOptions) -> Assets:
    mean = next(column for column in table.columns if _MEAN.fullmatch(keyword(column.name)))
    deviation = next(column for column in table.columns if _DEVIATION.fullmatch(keyword(column.name)))
    others = [column for column in table.columns if column is not mean and column is not deviation]
    _check_count(table.origin, len(mean.cells))
    names, matrix_columns = _match_names(table.origin, others)
    means, deviations, *correlations = parse_numbers([mean, deviation, *matrix_columns], options.decimal)
    if means.percent != deviations.percent:
        raise DataError(
            f"{table.origin}: only one of {quote(mean.name)} and {quote(deviation.name)} has percent signs. "
            "Write both in one unit."
        )
    _refuse(mean, np.isnan(means.values), "is missing or NaN, and every asset needs a mean")
    _refuse(deviation, np.isnan(deviations.values), "is missing or NaN, and every asset needs a deviation")
    _refuse(deviation, deviations.values <= 0, "is no standard deviation, which must be above zero")
    matrix = _correlation_matrix(np.column_stack(list(map(_scaled, correlations))), matrix_columns, names)
    with np.errstate(over="ignore", invalid="ignore"):
        covariance = matrix * np.outer(_scaled(deviations), _scaled(deviations))
    return Assets(pd.Series(_scaled(means), index=names), pd.DataFrame(covariance, names, names))


def _match_names(origin: Origin, columns: list[Column]) -> tuple[list[str], list[Column]]:
    """The assets as the rows name them, and each one's column of correlations."""
    headers = {column.name.casefold() for column in columns}
    texts = [column for column in columns if holds_only_text(column)]
    labels = max(
        texts or columns[:1],
        key=lambda column: sum(tidy(cell).casefold() in headers for cell in column.cells),
        default=None,
    )
    if labels is None or not (texts or tidy(labels.cells[0]).casefold() in headers - {labels.name}):
        raise DataError(f"{origin}: no column names the assets. {_LAYOUT}")
    names = [tidy(cell) for cell in labels.cells]
    columns = [column for column in columns if column is not labels]
    check_distinct(origin, [(column.name, column.name.casefold()) for column in columns])
    unmatched = {column.name.casefold(): column for column in columns}
    matched = []
    for row, name in enumerate(names):
        check_readable(name, labels.at(row))
        if name.casefold() not in unmatched:
            is_repeated = name.casefold() in map(str.casefold, names[:row])
            problem = "has a second row" if is_repeated else "has no column of correlations with that name"
            raise DataError(f"{labels.at(row)}: the asset {quote(name)} {problem}. {_LAYOUT}")
        matched.append(unmatched.pop(name.casefold()))
    for column in unmatched.values():
        if any(map(is_number, column.cells)):
            raise DataError(f"{origin}: the column {quote(column.name)} has no row of that name. {_LAYOUT}")
    return names, matched


def _correlation_matrix(
    matrix: NDArray[np.float64], columns: list[Column], names: list[str]
) -> NDArray[np.float64]:
    # Papers print one triangle.
    upper = np.triu_indices(len(matrix), 1)
    if np.isnan(matrix[upper]).all() or np.isnan(matrix.T[upper]).all():
        matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    for index, column in enumerate(columns):
        values, is_own = matrix[:, index], np.arange(len(matrix)) == index
        _refuse(column, np.isnan(values), "is missing or NaN, and every pair of assets needs a correlation")
        _refuse(
            column,
            is_own & (abs(values - 1) > CORRELATION_ROUNDING),
            "is on the diagonal, where correlations are 1",
        )
        _refuse(
            column, abs(values) > 1 + CORRELATION_ROUNDING, "is no correlation, which lies between -1 and 1"
        )
    check_consistent(
        matrix, "correlation", names, str(columns[0].origin), lambda row, at: columns[at].at(row)
    )
    return (matrix + matrix.T) / 2


def check_consistent(
    matrix: NDArray[np.float64],
    kind: str,
    names: Sequence[object],
    source: str,
    cell: Callable[[int, int], str] | None = None,
) -> None:
    """Refuse a covariance or correlation matrix that no returns can have. `cell` places a row and column."""
    shown = [str(name) for name in names]
    for at in np.flatnonzero(np.diag(matrix) < 0)[:1]:
        raise DataError(
            f"{source}: the variance of {shown[at]} is negative, so the matrix is not positive semi-definite."
        )
    deviations = np.sqrt(np.diag(matrix))
    deviations = np.where(deviations > 0, deviations, 1e-4 * deviations.max() or 1.0)
    scaled = matrix / np.outer(deviations, deviations)
    for row, column in np.argwhere(abs(scaled - scaled.T) > CORRELATION_ROUNDING)[:1]:
        raise DataError(
            f"{cell(row, column) if cell else source}: the {kind} matrix is not symmetric. {quote(shown[row])} "
            f"with {quote(shown[column])} is {matrix[row, column]:g} one way and {matrix[column, row]:g} the "
            "other. Make them equal."
        )
    eigenvalues, eigenvectors = np.linalg.eigh((scaled + scaled.T) / 2)
    if eigenvalues[0] < -CORRELATION_ROUNDING:
        involved = [shown[at] for at in sorted(np.argsort(-abs(eigenvectors[:, 0]))[:3])]
        raise DataError(
            f"{source}: the correlations contradict each other, so some portfolio would have a negative "
            f"variance (the matrix is not positive semi-definite; it has the eigenvalue {eigenvalues[0]:.3g}). "
            f"Check those among {listing(involved)} first."
        )


def _from_returns(grid: Grid, options: ReadOptions, warn: Warn) -> Assets:
    table = dated_table(grid, warn) or undated_table(grid, warn)
    returns = _dated_returns(table, options, warn) if table.dates else _returns(table, options)
    if len(returns) < 2:
        raise DataError(f"{grid.origin} has fewer than two rows of returns, so no covariance. Add more.")
    with np.errstate(all="ignore"):
        _check_not_prices(returns, grid.origin, warn)
        return Assets(returns.mean(), covariance_of(returns), returns.index)


def covariance_of(returns: pd.DataFrame) -> pd.DataFrame:
    deviations = (returns - returns.mean()).to_numpy()
    products = np.einsum("ti,tj", deviations, deviations)  # BLAS's last bit would depend on its threads
    return pd.DataFrame(products / (len(returns) - 1), returns.columns, returns.columns)


def _dated_returns(table: Table, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    file = DatedFile([table], options, warn)
    if not file.has_names:
        raise DataError(f"{table.origin} has no header. Add one that names each asset.")
    _check_count(table.origin, len(file.names))
    found = file.series()
    returns = pd.DataFrame({each.name: each.values / (100 if each.percent else 1) for each in found})
    returns = returns.sort_index().dropna(how="all")
    for each in found:
        for day in returns.index[returns[each.name].isna()][:1]:
            (row,) = each.values.index.get_indexer(pd.Index([day]))
            raise DataError(
                f"{each.cells.at(row) if row >= 0 else each.place}: the return of {day:%Y-%m-%d} is missing "
                "or NaN. Fill it in, or delete that date or that asset."
            )
    return returns


def _returns(table: Table, options: ReadOptions) -> pd.DataFrame:
    headers = {column.name.casefold() for column in table.columns}
    columns = []
    for column in table.columns:
        if holds_only_text(column):
            if any(tidy(cell).casefold() in headers - {column.name.casefold()} for cell in column.cells):
                raise DataError(f"{table.origin}: the column 'mean' or 'sd' is missing. {_LAYOUT}")
        elif _MEAN.fullmatch(keyword(column.name)) or _DEVIATION.fullmatch(keyword(column.name)):
            raise DataError(f"{table.origin}: the column 'mean' or 'sd' is missing. {_LAYOUT}")
        elif not _numbers_the_rows(column):
            check_readable(column.name, str(table.origin))
            columns.append(column)
    if not columns:
        raise DataError(f"{table.origin} has no column of returns. Give one for each asset, under its name.")
    _check_count(table.origin, len(columns))
    check_distinct(table.origin, [(column.name, column.name.casefold()) for column in columns])
    values = np.column_stack(list(map(_scaled, parse_numbers(columns, options.decimal))))
    filled = ~np.isnan(values).all(axis=1)
    for column, missing in zip(columns, np.isnan(values).T, strict=True):
        _refuse(column, missing & filled, "is missing or NaN, and every row needs each asset's return")
    return pd.DataFrame(values[filled], columns=[column.name for column in columns])


def _numbers_the_rows(column: Column) -> bool:
    is_named_so = names_dates(column.name) or _ROW_NUMBER.fullmatch(keyword(column.name))
    return counts_rows(column) and (bool(is_named_so) or len(column.cells) > 6)


def _check_not_prices(returns: pd.DataFrame, origin: Origin, warn: Warn) -> None:
    """Prices, and gross returns such as 1.01, stay positive and move little from row to row."""
    if not (returns > 0).all(axis=None) or returns.median().max() < 0.5:
        return
    if (returns.diff().abs() / returns).median().max() < 0.15:
        message = (
            f"{origin}: the values look like prices, not returns: all are positive and each is near the one "
            "before. Give each period's return, as 0.01 or 1%."
        )
        if len(returns) >= 10:
            raise DataError(message)
        warn(message)


def _scaled(numbers: Numbers) -> NDArray[np.float64]:
    return numbers.values / 100 if numbers.percent else numbers.values


def _refuse(column: Column, wrong: NDArray[np.bool_], reason: str) -> None:
    if wrong.any():
        row = wrong.argmax()
        raise DataError(f"{column.at(row)}: {quote(column.cells[row])} {reason}. Correct it.")


def _check_count(origin: Origin, count: int) -> None:
    if count > MAX_ASSETS:
        raise DataError(f"{origin} has {count:,} assets; the limit is {MAX_ASSETS:,}. Keep fewer.")
