"""Interest, markups and each fill's price and cost follow from the rates and the settings."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from carrysim.config.broker import figure_for
from carrysim.config.currencies import default_spot_bp, default_swap_bp
from carrysim.config.settings import Settings
from carrysim.storage.reconcile.rows import AccountRows, day_before

_FORWARD_DAYS = 30
_BY_SETTINGS = "the settings give"


def check_interest(rows: AccountRows) -> Iterator[str]:
    held, days, value = rows.held, rows.calendar_days[:, None], rows.opening * rows.price
    markup = np.abs(value) * rows.setting_by_currency(_markup_percent) / 100 / rows.basis * days
    yield from rows.compare("markup_cost", held["markup_cost"], markup, because=_BY_SETTINGS)
    gross = value * day_before(rows.daily_rate, 0.0) * days
    net = held["interest"] * rows.price
    yield from rows.compare("interest, in home currency,", net, gross - held["markup_cost"])
    as_cash = rows.opening * day_before(rows.price, 1.0) * rows.home_return[:, None]
    yield from rows.compare("carry", held["carry"], gross - as_cash)


def check_fill_costs(rows: AccountRows) -> Iterator[str]:
    growth = 1 + rows.daily_rate * _FORWARD_DAYS
    forward = rows.price * growth[:, :1] / growth
    for kind, fills, prices in (("spot", rows.spot, rows.price), ("swap", rows.swap, forward)):
        cells = rows.cells_of(fills)
        spread_bp = rows.setting_by_currency(partial(_spread_bp, kind)).take(cells)
        value = fills["amount"].abs().to_numpy() * rows.price.take(cells)
        for name, expected, because in (
            ("price", prices.take(cells), "rebuilds to"),
            ("spread_bp", spread_bp, _BY_SETTINGS),
            ("cost", value * spread_bp / 1e4, _BY_SETTINGS),
        ):
            recorded = fills[name].to_numpy()
            for at in np.flatnonzero(~np.isclose(recorded, expected, rtol=1e-12, atol=0))[:1]:
                place = rows.place(*divmod(int(cells[at]), len(rows.currencies)))
                yield f"{place}: {kind} {name} is {recorded[at]:.12g}, but {because} {expected[at]:.12g}"


def _markup_percent(settings: Settings, code: str) -> float:
    return 0.0 if code == settings.home else figure_for(code, settings.costs.markup) or 0.0


def _spread_bp(kind: str, settings: Settings, code: str) -> float:
    """One number is for every fill. A table is against the dollar, so any other home currency adds its own."""
    costs = settings.costs
    given, default = (costs.spot_bp, default_spot_bp) if kind == "spot" else (costs.swap_bp, default_swap_bp)
    if isinstance(given, int | float):
        return given
    legs = [code] if settings.home == "USD" else [code, settings.home]
    return sum((given or {}).get(leg, default(leg)) for leg in legs)
