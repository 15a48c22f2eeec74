"""Interest, markups and each fill's price and cost follow from the rates and the settings."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from carrysim.config.broker import figure_for
from carrysim.config.currencies import default_spot_bp, default_swap_bp
from carrysim.config.settings import Settings
from carrysim.feeds.market import Floats
from carrysim.storage.reconcile.margin import paying_side
from carrysim.storage.reconcile.rows import BY_SETTINGS, AccountRows, day_before
from carrysim.storage.reconcile.settlement import accrual_days

_FORWARD_DAYS = 30


def check_interest(rows: AccountRows) -> Iterator[str]:
    held, days, rate = rows.held, accrual_days(rows), day_before(rows.daily_rate, 0.0)
    yesterday = rows.opening * day_before(rows.price, 1.0)
    cash_interest = yesterday.sum(axis=1) * rows.home_return
    markup = markup_on(rows, rows.opening, yesterday, days)
    markup[:, 0] += cash_interest * ~rows.pays_cash
    yield from rows.compare("markup_cost", held["markup_cost"], markup, because=BY_SETTINGS)

    # The home balance is equity, which earns for calendar days, less what pays for each position for its days.
    gross, funding = rows.opening * rows.price * rate * days, yesterday * rate[:, :1] * days
    gross[:, 0] = funding[:, 0] = cash_interest - funding[:, 1:].sum(axis=1)
    net = held["interest"] * rows.price
    yield from rows.compare("interest, in home currency,", net, gross - held["markup_cost"])
    yield from rows.compare("carry", held["carry"], gross - funding)


def check_fill_costs(rows: AccountRows) -> Iterator[str]:
    growth = 1 + rows.daily_rate * _FORWARD_DAYS
    forward = rows.price * growth[:, :1] / growth
    for kind, fills, prices in (("spot", rows.spot, rows.price), ("swap", rows.swap, forward)):
        cells = rows.cells_of(fills)
        days, columns = np.divmod(cells, len(rows.currencies))
        value = fills["amount"].abs().to_numpy() * rows.price.take(cells)
        for name, expected, because in (
            ("price", prices.take(cells), "rebuilds to"),
            ("spread_bp", rows.setting_by_currency(partial(_spread_bp, kind)).take(cells), BY_SETTINGS),
            ("cost", fill_costs(rows, kind, days, columns, value), BY_SETTINGS),
        ):
            recorded = fills[name].to_numpy()
            for at in np.flatnonzero(~np.isclose(recorded, expected, rtol=1e-12, atol=0))[:1]:
                place = rows.place(days[at], columns[at])
                yield f"{place}: {kind} {name} is {recorded[at]:.12g}, but {because} {expected[at]:.12g}"


def fill_costs(rows: AccountRows, kind: str, days: np.ndarray, columns: np.ndarray, value: Floats) -> Floats:
    """What fills of these sizes, in the home currency, cost on these days and in these currencies."""
    cost: Floats = value * rows.setting_by_currency(partial(_spread_bp, kind))[days, columns] / 1e4
    if kind == "spot":
        commission = value * rows.setting(lambda settings: settings.costs.commission_bp)[days] / 1e4
        cost += np.maximum(commission, rows.setting(lambda settings: settings.costs.min_commission)[days])
    return cost


def markup_on(rows: AccountRows, opening: Floats, yesterday: Floats, days: Floats) -> Floats:
    """It is charged in each currency, on the positions of the day before, and shown at today's prices."""
    percent = rows.setting_by_currency(_markup_percent)
    with_home = np.abs(opening) * np.maximum(percent, percent[:, :1]) / 100 / rows.basis * days
    with_home[:, 0] = 0.0
    daily, then = percent / 100 / rows.basis, day_before(rows.price, 1.0)
    matched = paying_side(rows, yesterday, daily, days) * daily
    with_crosses = np.divide(matched, then, out=np.zeros(then.shape), where=then > 0)
    markup: Floats = np.where(rows.has_crosses[:, None], with_crosses, with_home) * rows.price
    return markup


def _markup_percent(settings: Settings, code: str) -> float:
    """The home currency has one only if a table names it."""
    markup = settings.costs.markup
    if code == settings.home:
        return markup.get(code, 0.0) if isinstance(markup, dict) else 0.0
    return figure_for(code, markup) or 0.0


def _spread_bp(kind: str, settings: Settings, code: str) -> float:
    """One number is for every fill. A table is against the dollar, so any other home currency adds its own."""
    costs = settings.costs
    given, default = (costs.spot_bp, default_spot_bp) if kind == "spot" else (costs.swap_bp, default_swap_bp)
    if isinstance(given, int | float):
        return given
    legs = [code] if settings.home == "USD" else [code, settings.home]
    return sum((given or {}).get(leg, default(leg)) for leg in legs)
