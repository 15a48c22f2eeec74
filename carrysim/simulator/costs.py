"""What the broker charges, for each currency of a run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from carrysim.config.currencies import default_spot_bp, default_swap_bp
from carrysim.config.errors import SettingsError, suggest
from carrysim.config.settings import CostSettings
from carrysim.feeds.market import Floats, Market

BASIS_POINT = 1e-4


@dataclass(frozen=True)
class Costs:
    """Half-spreads against the home currency, and the markup as a fraction a calendar day (None for none)."""

    spot_bp: list[float]
    swap_bp: list[float]
    daily_markup: Floats | None

    @classmethod
    def of(cls, settings: CostSettings, market: Market) -> Self:
        daily_markup = settings.markup / 100 / market.bases
        daily_markup[0] = 0.0
        return cls(
            _half_spreads("spot_bp", settings.spot_bp, default_spot_bp, market),
            _half_spreads("swap_bp", settings.swap_bp, default_swap_bp, market),
            daily_markup if settings.markup else None,
        )


def _half_spreads(
    key: str, given: float | dict[str, float] | None, default: Callable[[str], float], market: Market
) -> list[float]:
    if isinstance(given, int | float):
        return [float(given)] * len(market.currencies)
    table = given or {}
    for code in table:
        if code not in market.history.currencies:
            raise SettingsError(
                f"costs.{key} names {code}, which the market lacks. {suggest(code, market.currencies)}"
            )
    against_usd = [table.get(code, default(code)) for code in market.currencies]
    # A cross trades through the dollar, so it pays on both legs. A dollar account has only one.
    home_leg = 0.0 if market.home == "USD" else against_usd[0]
    return [spread + home_leg for spread in against_usd]
