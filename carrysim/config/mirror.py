"""`[paper.mirror]`: the practice account that follows a paper account, and the addresses it may have."""

import re
from typing import Literal

from pydantic import Field, field_validator

from carrysim.config.model import Model, Number, WholeNumber

PRACTICE_URL = "https://api-fxpractice.oanda.com"
TOKEN_VARIABLE = "OANDA_TOKEN"

# The whole address is matched, so that no URL parser can find another host in it.
_OCTET = r"(25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)"
_LOOPBACK = re.compile(
    rf"https?://(localhost|127(\.{_OCTET}){{3}}|\[::1\])(:(?P<port>\d{{1,5}}))?(/[\w-]+)*", re.ASCII
)


def is_loopback(url: str) -> bool:
    found = _LOOPBACK.fullmatch(url)
    return found is not None and 0 < int(found["port"] or 80) < 2**16


def practice_address(url: str) -> str:
    """A token does not show whether it is for real money, so the address is the only guard."""
    address = url.removesuffix("/")
    if address != PRACTICE_URL and not is_loopback(address):
        raise ValueError(
            f"the mirror talks only to OANDA's practice host, {PRACTICE_URL}, or to loopback, "
            "such as http://127.0.0.1:8000. Leave `url` out for the practice host"
        )
    return address


class MirrorSettings(Model):
    """None of it changes a paper result."""

    broker: Literal["oanda"]
    account: str
    strategy: str
    url: str = PRACTICE_URL
    max_slippage_bp: Number = Field(default=10, ge=0, le=500)
    timeout_seconds: Number = Field(default=10, gt=0, le=120)
    retries: WholeNumber = Field(default=2, ge=0, le=5)
    late_fill_seconds: Number = Field(default=30, gt=0, le=3600)

    @field_validator("url")
    @classmethod
    def _is_practice(cls, url: str) -> str:
        return practice_address(url)

    @field_validator("account")
    @classmethod
    def _is_account_id(cls, account: str) -> str:
        if not re.fullmatch(r"[\w-]{1,40}", account, re.ASCII):
            raise ValueError("write the practice account's id, such as 101-001-1234567-001")
        return account
