"""The risk-free rate is taken per row of returns. Notice when it looks like a yearly one."""

import numpy as np
import pandas as pd

from carrysim.config.errors import SettingsError, Warn
from carrysim.feeds.assets import Assets

# As yearly fractions: a rate per row that comes to more is worth a warning, or with cash, a refusal.
_UNUSUAL_RATE, _ABSURD_RATE = 0.06, 0.5
# Returns whose yearly deviation is above this are taken to be in percent.
_LARGEST_DEVIATION = 2.0


def check_rate_per_row(assets: Assets, rate: float, is_cash: bool, warn: Warn) -> None:
    if assets.rows is None or not rate:
        return
    lead = f"The risk-free rate of {rate:g} is taken per row of returns"
    rows_a_year = _rows_a_year(assets.rows)
    if rows_a_year is None:
        if abs(rate) > assets.mean.abs().median() or (is_cash and assets.mean.max() > 0):
            warn(
                f"{lead}. If you meant {rate:g} a year, give {rate / 252:.3g} for daily rows, {rate / 52:.3g} "
                f"for weekly ones or {rate / 12:.3g} for monthly ones."
            )
        return
    deviation = np.sqrt(np.median(np.diag(assets.covariance)) * rows_a_year)
    whole = 100 if deviation > _LARGEST_DEVIATION else 1
    yearly = rate * rows_a_year / whole
    if rows_a_year < 1.5 or abs(yearly) <= _UNUSUAL_RATE:
        return
    percent = rate if whole == 100 or abs(rate) >= _ABSURD_RATE else 100 * rate
    message = (
        f"{lead}. With {rows_a_year:.0f} rows a year, that is {yearly:,.0%} a year. "
        f"For {percent:g}% a year, give {percent / 100 * whole / rows_a_year:.3g}."
    )
    if is_cash and yearly > _ABSURD_RATE:
        raise SettingsError(message)
    warn(message)


def _rows_a_year(rows: pd.Index) -> float | None:
    """None unless the rows are dated."""
    if isinstance(rows, pd.PeriodIndex):
        rows = rows.to_timestamp()
    if rows.inferred_type not in ("datetime64", "datetime", "date", "string"):
        return None
    days = pd.to_datetime(rows, format="ISO8601", errors="coerce", utc=True)
    if days.hasnans or days.max() == days.min():
        return None
    return float((len(days) - 1) / ((days.max() - days.min()) / pd.Timedelta(days=365.25)))
