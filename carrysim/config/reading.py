"""Options that settle what an ambiguous file means."""

import json
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, Field

from carrysim.config.errors import CarrysimError, DataError
from carrysim.config.model import Model, WholeNumber


def _text_encoding(name: str) -> str:
    try:
        b"text".decode(name, errors="replace")
    except (LookupError, ValueError):
        raise ValueError("it should name an encoding, such as cp1252, cp1251, gbk or cp932") from None
    return name


def _named_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError("use an IANA time zone such as America/New_York") from None
    return name


def _six_letters(text: str) -> str:
    pair = re.sub(r"[\s/_-]", "", text).upper()
    if not re.fullmatch("[A-Z]{6}", pair):
        raise ValueError("a pair is two currency codes, such as USDJPY")
    return pair


def _one_direction_each(pairs: tuple[str, ...]) -> tuple[str, ...]:
    for pair in pairs:
        if pair[3:] + pair[:3] in pairs:
            raise ValueError(f"it should give only one direction of {pair}")
    return pairs


Unit = Literal["percent", "fraction"]
TimeZone = Annotated[str, AfterValidator(_named_zone)]
_Pair = Annotated[str, AfterValidator(_six_letters)]


class ReadOptions(Model):
    """Keys of `[data]` in a settings file. None is needed until a message asks for it."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    date_column: str | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: Annotated[str, AfterValidator(_text_encoding)] | None = None
    sheet: str | None = None
    rate_unit: Unit | None = None
    vol_unit: Unit | None = None
    quoted_as: Annotated[tuple[_Pair, ...], AfterValidator(_one_direction_each)] = ()
    quoted_per: dict[_Pair, Annotated[WholeNumber, Field(ge=1, le=1_000_000)]] = Field(default_factory=dict)
    timezone: TimeZone | None = None
    stamped_at: Literal["open", "close"] | None = None

    def given(self, need: "OptionNeeded") -> "ReadOptions":
        """These options, with the likeliest value of one more."""
        value: Any = need.values[0]
        if need.key == "quoted_as":
            value = (*self.quoted_as, value)
        elif need.key == "quoted_per":
            value = self.quoted_per | {value[:6]: int(value[7:])}
        return self.model_copy(update={need.key: value})

    def written(self, key: str) -> str:
        """One option as a line of a settings file."""
        value = getattr(self, key)
        if isinstance(value, dict):
            return f"{key} = {{ {', '.join(f'{pair} = {units}' for pair, units in value.items())} }}"
        return f"{key} = {json.dumps(value, ensure_ascii=False)}"


class OptionNeeded(DataError):  # noqa: N818
    """A file can be read in several ways. `values` are those of the option `key`, the likeliest first."""

    def __init__(self, problem: str, key: str, *values: str) -> None:
        super().__init__(problem, key, *values)
        self.problem, self.key, self.values = problem, key, values

    def __str__(self) -> str:
        return f"{self.problem} Settle it with {how_to_set(self.key, *self.values)}."


def all_needs(first: OptionNeeded, attempt: Callable[[list[OptionNeeded]], object]) -> list[OptionNeeded]:
    """Every option that a file needs. `attempt` reads it again as if those found so far had been given."""
    needs = [first]
    while True:
        try:
            attempt(needs)
        except OptionNeeded as need:
            if all(need.args != other.args for other in needs):
                needs.append(need)
                continue
        except CarrysimError:
            pass  # It may come of a wrong guess. If not, it shows once the options are given.
        return needs


def how_to_set(key: str, *values: str) -> str:
    """The words for one of these options in a message, as a settings key and as a flag."""
    form = {"quoted_as": '["{}"]', "quoted_per": "{{ {} }}"}.get(key, '"{}"')
    written = " or ".join(map(form.format, values))
    return f"{key} = {written} under [data] (or --{key.replace('_', '-')}, where the command is given a file)"
