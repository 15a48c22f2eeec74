"""Settings of the live sources."""

import os
import re
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from carrysim.config.errors import SettingsError
from carrysim.config.model import Model

MIRROR_VARIABLE = "CARRYSIM_SOURCES_URL"

DEFAULT_URLS = {
    "ecb": "https://www.ecb.europa.eu/stats/eurofxref",
    "ecb_api": "https://data-api.ecb.europa.eu/service",
    "oecd": "https://sdmx.oecd.org/public/rest",
    "bis": "https://stats.bis.org/api/v2",
    "singstat": "https://tablebuilder.singstat.gov.sg/api",
    "fred": "https://fred.stlouisfed.org",
    "fred_api": "https://api.stlouisfed.org",
    "cboe": "https://cdn-api.cboe.com/api/global/us_indices/daily_prices",
    "ofr": "https://www.financialresearch.gov/financial-stress-index/data",
    "yahoo": "https://query1.finance.yahoo.com",
    "nbp": "https://api.nbp.pl/api",
}

_BUILT_IN_INDICATORS = (
    *("vix", "credit", "emerging_markets", "funding"),
    *("high_yield", "em_spread", "financial_stress", "gold_copper", "chf_index"),
)


def _base_url(text: str) -> str:
    parts = urlsplit(text)
    plain = text.isprintable() and not re.search(r"[\s?#]", text)
    if not (plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0):
        raise ValueError("it should be an http:// or https:// address with no query")
    return text.rstrip("/")


def _user_agent(text: str) -> str:
    if not re.fullmatch("[ -~]+", text.strip()):
        raise ValueError("it should be one line of ASCII text")
    return text.strip()


def _series_id(text: str) -> str:
    if not re.fullmatch("[A-Za-z0-9_]{1,64}", text):
        raise ValueError("it should be one FRED series id, such as BAA10Y")
    return text.upper()


def _indicator_name(text: str) -> str:
    if not re.fullmatch("[a-z][a-z0-9_]{0,39}", text):
        raise ValueError("a name is lower-case letters, digits and underscores, such as baa_spread")
    if text in _BUILT_IN_INDICATORS:
        raise ValueError("a built-in indicator has that name; choose another")
    return text


BaseUrl = Annotated[str, AfterValidator(_base_url)]


class ServiceSettings(Model):
    """`[sources.ecb]` and its like."""

    enabled: bool = True
    url: BaseUrl | None = None
    user_agent: Annotated[str, AfterValidator(_user_agent)] | None = None


class FredIndicator(Model):
    """A FRED series as a risk indicator. `lag_days` are calendar days from a value's date to its use."""

    series: Annotated[str, AfterValidator(_series_id)]
    lag_days: int = Field(ge=0, le=400)


class SourceSettings(Model):
    """`[sources]` in a settings file."""

    rates: Literal["three_month", "policy"] = "three_month"
    indicators: dict[Annotated[str, AfterValidator(_indicator_name)], FredIndicator] = Field(
        default_factory=dict, max_length=50
    )
    mirror: BaseUrl | None = None
    timeout_seconds: float = Field(default=30, gt=0, le=3600)
    deadline_seconds: float = Field(default=180, gt=0, le=3600)
    retries: int = Field(default=2, ge=0, le=10)
    max_wait_seconds: float = Field(default=60, ge=0, le=3600)
    max_megabytes: float = Field(default=50, gt=0, le=500)

    ecb: ServiceSettings = Field(default_factory=ServiceSettings)
    ecb_api: ServiceSettings = Field(default_factory=ServiceSettings)
    oecd: ServiceSettings = Field(default_factory=ServiceSettings)
    bis: ServiceSettings = Field(default_factory=ServiceSettings)
    singstat: ServiceSettings = Field(default_factory=ServiceSettings)
    fred: ServiceSettings = Field(default_factory=ServiceSettings)
    fred_api: ServiceSettings = Field(default_factory=ServiceSettings)
    cboe: ServiceSettings = Field(default_factory=ServiceSettings)
    ofr: ServiceSettings = Field(default_factory=ServiceSettings)
    yahoo: ServiceSettings = Field(default_factory=ServiceSettings)
    nbp: ServiceSettings = Field(default_factory=ServiceSettings)

    def service(self, name: str) -> ServiceSettings:
        service: ServiceSettings = getattr(self, name)
        return service

    def base_url(self, name: str) -> str:
        """A mirror outranks a service's own `url`, so that no request can go round it."""
        mirror = self.mirror or _mirror_from_environment()
        return f"{mirror}/{name}" if mirror else self.service(name).url or DEFAULT_URLS[name]


def _mirror_from_environment() -> str | None:
    text = os.environ.get(MIRROR_VARIABLE, "").strip()
    try:
        return _base_url(text) if text else None
    except ValueError:
        raise SettingsError(
            f"{MIRROR_VARIABLE} should be an http:// or https:// address with no query. Correct or unset it."
        ) from None
