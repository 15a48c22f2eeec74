"""What a settings file may hold."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, Tag, field_validator, model_validator

from carrysim.config.broker import (
    BROKER_PRESETS,
    NUMBER_OR_TABLE,
    RETAIL_COSTS,
    BrokerSettings,
    CostSettings,
    Deposit,
    under_preset,
)
from carrysim.config.limits import MAX_CAPITAL, MAX_CURRENCIES, MAX_LAG_DAYS, MIN_CAPITAL
from carrysim.config.mirror import MirrorSettings
from carrysim.config.model import Currency, Date, Model, Number, WholeNumber
from carrysim.config.reading import ReadOptions, TimeZone
from carrysim.config.sources import SourceSettings

MARKET_FILES = ("spot", "rates", "risk", "implied_vol", "forwards", "extra")
_Lag = Annotated[WholeNumber, Field(ge=0, le=MAX_LAG_DAYS)]
_Lags = Annotated[
    Annotated[_Lag, Tag("<number>")] | Annotated[dict[str, _Lag], Tag("<table>")],
    NUMBER_OR_TABLE,
]


class DataSettings(ReadOptions):
    """Where the market comes from. A single file replaces that part of the folder, store or sample."""

    source: Literal["auto", "stored", "sample"] = "auto"
    folder: Path | None = None
    spot: Path | None = None
    rates: Path | None = None
    risk: Path | None = None
    implied_vol: Path | None = None
    forwards: Path | None = None
    extra: Path | None = None
    extra_lag_days: _Lags = 0
    max_price_jump: Number = Field(default=0.75, gt=0)
    accept_jumps: tuple[Date, ...] = ()

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.source != "auto" and self.folder is not None:
            raise ValueError(f'give `folder` or source = "{self.source}", not both')
        return self


class PaperSettings(Model):
    """The paper account's name, schedule and safeguards. None of it changes a result."""

    name: str = Field(default="paper", min_length=1)
    time: dt.time = dt.time(16, 30)
    timezone: TimeZone = "Europe/Berlin"
    retry_minutes: Number = Field(default=15, gt=0, le=720)
    max_rate_age_days: WholeNumber = Field(default=200, ge=1)
    notify: tuple[str, ...] = Field(default=(), exclude=True, repr=False)  # Apprise URLs hold secrets
    mirror: MirrorSettings | None = None

    @field_validator("time")
    @classmethod
    def _is_local_time(cls, time: dt.time) -> dt.time:
        if time.tzinfo is not None:
            raise ValueError('write a time of day such as "16:30", and name its zone in `timezone`')
        return time

    @field_validator("notify", mode="before")
    @classmethod
    def _as_list(cls, urls: object) -> object:
        return (urls,) if isinstance(urls, str) else urls


class Settings(Model):
    """A whole run. Each table under `strategies` is validated by the strategy that it names."""

    home: Currency = "USD"
    capital: Number = Field(default=1_000_000.0, gt=0, le=MAX_CAPITAL)
    fill_delay: WholeNumber = Field(default=1, ge=0, le=250)
    currencies: tuple[Currency, ...] | None = Field(default=None, max_length=MAX_CURRENCIES)
    start: Date | None = None
    end: Date | None = None
    seed: WholeNumber = Field(default=0, ge=0)
    data: DataSettings = Field(default_factory=DataSettings)
    costs: CostSettings = Field(default_factory=CostSettings)
    broker: BrokerSettings = Field(default_factory=BrokerSettings)
    deposits: tuple[Deposit, ...] = ()
    strategies: dict[str, dict[str, Any]] = Field(default_factory=dict)
    paper: PaperSettings = Field(default_factory=PaperSettings)
    sources: SourceSettings = Field(default_factory=SourceSettings)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.capital < MIN_CAPITAL:
            raise ValueError(f"capital = {self.capital:g} is below the limit of {MIN_CAPITAL:g}")
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start {self.start} is after end {self.end}")
        if self.currencies is not None:
            repeated = sorted({code for code in self.currencies if self.currencies.count(code) > 1})
            if repeated:
                raise ValueError(f"currencies lists {', '.join(repeated)} twice")
            if not set(self.currencies) - {self.home}:
                raise ValueError(f"currencies needs at least one besides the home currency, {self.home}")
        return self

    def with_preset(self) -> Self:
        """A copy in which the broker's preset has filled the keys that were not given."""
        if self.broker.preset is None:
            return self
        broker = self.broker.model_copy(update=under_preset(self.broker, BROKER_PRESETS[self.broker.preset]))
        costs = self.costs.model_copy(update=under_preset(self.costs, RETAIL_COSTS))
        return self.model_copy(update={"broker": broker, "costs": costs})


KEY_HOMES = {
    **dict.fromkeys(("kind", "leverage", "target_volatility", "max_leverage"), "under [strategies.NAME]"),
    **dict.fromkeys(DataSettings.model_fields, "under [data]"),
    **dict.fromkeys(CostSettings.model_fields, "under [costs]"),
    **dict.fromkeys(BrokerSettings.model_fields, "under [broker]"),
    **dict.fromkeys(Settings.model_fields, "at the top, above the first [table]"),
}
"""Where keys belong. TOML gives a line that is added at a file's end to the last table."""
