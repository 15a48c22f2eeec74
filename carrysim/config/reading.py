"""Options that settle what an ambiguous file means."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator

from carrysim.config.model import Model


def _text_encoding(name: str) -> str:
    try:
        b"text".decode(name, errors="replace")
    except (LookupError, ValueError):
        raise ValueError("it should name an encoding, such as cp1252, cp1251, gbk or cp932") from None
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
_Pairs = tuple[Annotated[str, AfterValidator(_six_letters)], ...]


class ReadOptions(Model):
    """Keys of `[data]` in a settings file. None is needed until a message asks for it."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    date_column: str | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: Annotated[str, AfterValidator(_text_encoding)] | None = None
    sheet: str | None = None
    rate_unit: Unit | None = None
    vol_unit: Unit | None = None
    quoted_as: Annotated[_Pairs, AfterValidator(_one_direction_each)] = ()


def how_to_set(key: str, *values: str) -> str:
    """The words for one of these options in a message, as a settings key and as a flag."""
    written = " or ".join(f'["{value}"]' if key == "quoted_as" else f'"{value}"' for value in values)
    return f"{key} = {written} under [data] (or --{key.replace('_', '-')}, where the command is given a file)"
