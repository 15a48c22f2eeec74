"""What the broker charges and demands, worked out for each currency of a run."""

from collections.abc import Callable, Iterable

import numpy as np

from carrysim.config.broker import DEFAULT, ByCurrency, figure_for
from carrysim.config.currencies import day_basis, default_spot_bp, default_swap_bp, market_pair
from carrysim.config.errors import SettingsError, suggest
from carrysim.config.model import validate
from carrysim.config.settings import Settings
from carrysim.feeds.market import Floats, Market
from carrysim.simulator.arrays import Terms
from carrysim.storage.runs import Run


def terms_for(settings: Settings, market: Market) -> Terms:
    """`settings` have their preset written in."""
    costs, broker = settings.costs, settings.broker
    for key, figures in (
        ("costs.spot_bp", costs.spot_bp),
        ("costs.swap_bp", costs.swap_bp),
        ("costs.markup", costs.markup),
        ("broker.margin", broker.margin),
    ):
        # A broker's list of margins or markups may cover more than one market does.
        if isinstance(figures, dict) and DEFAULT not in figures:
            _check_codes(key, figures, market)
    return terms_in(settings, market.currencies)


def terms_in(settings: Settings, currencies: tuple[str, ...]) -> Terms:
    """`terms_for` an account in these currencies, the home currency first, where no market is at hand."""
    costs, broker, home = settings.costs, settings.broker, currencies[0]
    bases = np.array([day_basis(code) for code in currencies], dtype=float)
    daily_markup = markups(costs.markup, currencies, broker.crosses) / 100 / bases
    margin = margin_fractions(broker.margin, currencies, broker.crosses)
    return Terms(
        spot_bp=_half_spreads(costs.spot_bp, default_spot_bp, currencies),
        swap_bp=_half_spreads(costs.swap_bp, default_swap_bp, currencies),
        commission_bp=float(costs.commission_bp),
        min_commission=float(costs.min_commission),
        daily_markup=daily_markup,
        markup_order=np.argsort(-daily_markup, kind="stable"),
        has_markup=bool(daily_markup.any()) or not broker.cash_interest,
        margin=margin,
        margin_order=np.argsort(-margin, kind="stable"),
        has_margin=broker.margin is not None,
        close_out=float(broker.close_out),
        crosses=broker.crosses,
        pays_cash=broker.cash_interest,
        has_value_dates=broker.value_dates,
        protects=broker.negative_balance_protection,
        lot=float(broker.lot or 0),
        home_is_base=np.array([market_pair(code, home)[:3] != code for code in currencies]),
    )


def recorded_terms(run: Run, currencies: tuple[str, ...]) -> Terms:
    """Those of the run's last booked day."""
    tables: dict[str, object] = {key: run.settings[key] for key in ("costs", "broker") if key in run.settings}
    return terms_in(validate(Settings, tables, f"the settings of run {run.id}").with_preset(), currencies)


def margin_fractions(margin: ByCurrency | None, currencies: tuple[str, ...], crosses: bool) -> Floats:
    """Without crosses, each is that of a position against the home currency, the first."""
    fractions = [0.0 if margin is None else figure_for(code, margin) for code in currencies]
    if None in fractions:
        raise SettingsError(
            f"broker.margin has no figure for {currencies[fractions.index(None)]}. Add one, or a `default`."
        )
    own = np.array(fractions, dtype=float)
    return own if crosses else np.maximum(own, own[0])


def markups(markup: ByCurrency, currencies: tuple[str, ...], crosses: bool) -> Floats:
    """In percent a year. The home currency has one only where the table names it, and then as with margin."""
    percent = np.array([figure_for(code, markup) or 0.0 for code in currencies], dtype=float)
    percent[0] = markup.get(currencies[0], 0.0) if isinstance(markup, dict) else 0.0
    return percent if crosses else np.append(0.0, np.maximum(percent[1:], percent[0]))


def _check_codes(key: str, codes: Iterable[str], market: Market) -> None:
    for code in codes:
        if code not in market.history.currencies:
            raise SettingsError(
                f"{key} names {code}, which the market lacks. {suggest(code, market.currencies)}"
            )


def _half_spreads(
    given: ByCurrency | None, default: Callable[[str], float], currencies: tuple[str, ...]
) -> Floats:
    if isinstance(given, int | float):
        return np.full(len(currencies), float(given))
    against_usd = np.array([(given or {}).get(code, default(code)) for code in currencies], dtype=float)
    # A cross trades through the dollar, so it pays on both legs. A dollar account has only one.
    return against_usd if currencies[0] == "USD" else against_usd + against_usd.item(0)
