"""Settings of the account as a broker keeps it: costs, margin, and money paid in and out."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, Discriminator, Field, Tag

from carrysim.config.model import Currency, Date, Model, Number, currency_code

DEFAULT = "default"
ByCurrency: TypeAlias = float | dict[str, float]
"""One number, or a table by currency that may have a `default`."""


def _currency_or_default(text: str) -> str:
    return DEFAULT if text.strip().lower() == DEFAULT else currency_code(text)


def _margin_fraction(value: float) -> float:
    if value > 1:
        raise ValueError(
            f"a margin is a fraction of a position's value, at most 1. Write {value / 100:g} for {value:g}%, "
            f"or {1 / value:.4g} for {value:g}:1"
        )
    return value


def _not_zero(amount: float) -> float:
    if not amount:
        raise ValueError("it should be positive for a deposit, or negative for a withdrawal")
    return amount


_Key = Annotated[str, AfterValidator(_currency_or_default)]
NUMBER_OR_TABLE = Discriminator(lambda value: "<table>" if isinstance(value, dict) else "<number>")
_BasisPoints = Annotated[Number, Field(ge=0, le=5_000)]
_Percent = Annotated[Number, Field(ge=0, le=100)]
_Fraction = Annotated[Number, Field(gt=0), AfterValidator(_margin_fraction)]
_Spread = Annotated[
    Annotated[_BasisPoints, Tag("<number>")] | Annotated[dict[Currency, _BasisPoints], Tag("<table>")],
    NUMBER_OR_TABLE,
]
_Markup = Annotated[
    Annotated[_Percent, Tag("<number>")] | Annotated[dict[_Key, _Percent], Tag("<table>")], NUMBER_OR_TABLE
]
_Margin = Annotated[
    Annotated[_Fraction, Tag("<number>")] | Annotated[dict[_Key, _Fraction], Tag("<table>")], NUMBER_OR_TABLE
]


class CostSettings(Model):
    """Half-spreads and commissions in basis points, and the broker's markup in percent a year."""

    spot_bp: _Spread | None = None
    swap_bp: _Spread | None = None
    markup: _Markup = 0.0
    commission_bp: _BasisPoints = 0.0
    min_commission: Number = Field(default=0.0, ge=0)


class BrokerSettings(Model):
    """`[broker]`. With none of it, the account is an institution's: it needs no margin, and its cash earns."""

    preset: Literal["retail_eu", "retail_us", "retail_au"] | None = None
    margin: _Margin | None = None
    close_out: Number = Field(default=0.5, ge=0, le=1)
    negative_balance_protection: bool = False
    crosses: bool = False
    cash_interest: bool = True
    value_dates: bool = False
    lot: Number | None = Field(default=None, gt=0)


class Deposit(Model):
    """One of `[[deposits]]`, in the home currency. A negative amount is a withdrawal."""

    date: Date
    amount: Annotated[Number, Field(ge=-1e18, le=1e18), AfterValidator(_not_zero)]


def _retail(majors: str, leverage: int, *, protection: bool) -> dict[str, Any]:
    return {
        "margin": {**dict.fromkeys(majors.split(), 1 / leverage), DEFAULT: 0.05},
        "close_out": 0.5,
        "negative_balance_protection": protection,
        "cash_interest": False,
        "value_dates": True,
    }


# The limits of ESMA, ASIC and the NFA.
BROKER_PRESETS = {
    "retail_eu": _retail("USD EUR JPY GBP CAD CHF", 30, protection=True),
    "retail_au": _retail("USD EUR JPY GBP CAD CHF AUD", 30, protection=True),
    "retail_us": _retail("USD EUR JPY GBP CAD CHF AUD NZD SEK NOK DKK", 50, protection=False),
}
# The medians of OANDA's financing rates from 2023 to 2025; for CZK and HUF, its published fee.
_MARKUPS = {"SGD": 1.1, "MXN": 1.4, "CZK": 2.0, "HUF": 2.0, "ZAR": 2.1, "THB": 8.1, "TRY": 10.5, DEFAULT: 1.0}
RETAIL_COSTS = {"markup": _MARKUPS, "swap_bp": 0.0}


def under_preset(given: Model, preset: dict[str, Any]) -> dict[str, Any]:
    """The preset's keys that `given` leaves open. A given table with no `default` adds to the preset's."""
    values = {}
    for key, value in preset.items():
        own = getattr(given, key)
        if key not in given.model_fields_set or own is None:
            values[key] = value
        elif isinstance(own, dict) and isinstance(value, dict) and DEFAULT not in own:
            values[key] = value | own
    return values


def figure_for(currency: str, figures: ByCurrency) -> float | None:
    return figures.get(currency, figures.get(DEFAULT)) if isinstance(figures, dict) else figures
