"""The margin that positions need, and the matching of longs with shorts that a markup follows too."""

from collections.abc import Iterator

import numpy as np

from carrysim.config.broker import figure_for
from carrysim.config.settings import Settings
from carrysim.feeds.market import Floats
from carrysim.storage.reconcile.rows import BY_SETTINGS, AccountRows


def check_margin(rows: AccountRows) -> Iterator[str]:
    for name, balances in (("margin_tested", rows.before_trades), ("margin", rows.held["balance"])):
        needed = margin_for(rows, balances * rows.price)
        slack = np.maximum(rows.slack, 1e-12 * needed)
        yield from rows.compare(name, rows.equity[name].to_numpy(), needed, slack, BY_SETTINGS)


def margin_for(rows: AccountRows, values: Floats) -> Floats:
    """Each day's margin, under that day's settings, for foreign positions of these signed values."""
    fractions = rows.setting_by_currency(_fraction)
    with_crosses = paying_side(rows, values, fractions, np.ones(values.shape)) * fractions
    with_home = np.abs(values[:, 1:]) * np.maximum(fractions[:, 1:], fractions[:, :1])
    needed: Floats = np.where(rows.has_crosses, with_crosses.sum(axis=1), with_home.sum(axis=1))
    return needed


def paying_side(rows: AccountRows, values: Floats, figures: Floats, days: Floats) -> Floats:
    """Match longs with shorts from the highest figure down, and put each pair's value × days on the higher side.

    A pair has that side's days, or the other's if that side is the home currency.
    """
    paid = np.zeros(values.shape)
    for period in np.unique(rows.period[rows.has_crosses]):
        on = np.flatnonzero(rows.period == period)
        order = np.argsort(-figures[on[0]], kind="stable")
        exposures = np.column_stack([-values[on, 1:].sum(axis=1), values[on, 1:]])[:, order]
        # The longs lie end to end on one line and the shorts on another. A pair is where two overlap.
        is_long, sizes = exposures > 0, np.abs(exposures)
        ends = np.where(is_long, (sizes * is_long).cumsum(axis=1), (sizes * ~is_long).cumsum(axis=1))
        starts = ends - sizes
        for rank, column in enumerate(order.tolist()):
            own, lower = slice(rank, rank + 1), slice(rank + 1, None)
            overlap = np.minimum(ends[:, own], ends[:, lower]) - np.maximum(starts[:, own], starts[:, lower])
            pairs = overlap.clip(0) * (is_long[:, own] != is_long[:, lower])
            paid[on, column] = (pairs * days[np.ix_(on, order[own if column else lower])]).sum(axis=1)
    return paid


def _fraction(settings: Settings, code: str) -> float:
    return figure_for(code, settings.broker.margin or 0.0) or 0.0
