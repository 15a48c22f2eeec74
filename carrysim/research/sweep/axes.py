"""Read `--vary KEY=VALUES`, or an entry of `vary` in Python."""

import datetime as dt
import itertools
import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from carrysim.config.errors import SettingsError
from carrysim.config.secrets import masked

MAX_POINTS = 100_000

_KEY_PART = r"""\s*(?:"([^"]+)"|([^."=]+))\s*"""
_OPTION = re.compile(rf"(?P<key>{_KEY_PART}(?:\.{_KEY_PART})*)=(?P<values>.*)", re.DOTALL)
_NUMBER = r"[-+]?\d+(?:\.\d+)?"
_RANGE = re.compile(rf"({_NUMBER})\.\.({_NUMBER})(?::({_NUMBER}))?")
_TOKEN = re.compile(r"""'[^']*'|"(?:\\.|[^"\\])*"|.""")


@dataclass(frozen=True)
class Axis:
    """A key of the settings file and the values that it takes. None leaves the key at its default."""

    path: tuple[str, ...]
    values: tuple[Any, ...]

    @property
    def key(self) -> str:
        return ".".join(self.path)


def parse_axis(text: str) -> Axis:
    option = _OPTION.fullmatch(text)
    masked(text)  # so that no message shows a password
    if option is None or not text.isprintable():
        raise SettingsError(f"--vary {text!r}: write KEY=VALUES, such as fill_delay=1,2,5 or seed=1..30.")
    path = tuple(quoted or bare.strip() for quoted, bare in re.findall(_KEY_PART, option["key"]))
    try:
        values = [value for item in _items(option["values"]) for value in _range(item) or [_value(item)]]
        _check_distinct(values)
    except ValueError as error:
        raise SettingsError(f"--vary {text}: {error}.") from None
    return Axis(path, tuple(values))


def axis_of(key: object, values: object) -> Axis:
    """Text is read as the command reads it."""
    place = f"vary[{key!r}]"
    if not isinstance(key, str) or not re.fullmatch(rf"{_KEY_PART}(?:\.{_KEY_PART})*", key):
        raise SettingsError(f'{place}: a key is a path in the settings, such as "strategies.mv.window".')
    if isinstance(values, str):
        return parse_axis(f"{key}={values}")
    if not isinstance(values, Iterable) or isinstance(values, Mapping):
        raise SettingsError(f"{place} should be a list of values, such as [1, 2, 5].")
    listed = list(itertools.islice(values, MAX_POINTS + 1))
    try:
        plain = json.loads(json.dumps(listed, default=_plain))
        if not plain:
            raise ValueError("it has no value")
        json.loads(json.dumps(plain), parse_constant=_refuse_constant)
        _check_distinct(plain)
    except (TypeError, ValueError) as error:
        raise SettingsError(f"{place}: {error}.") from None
    return Axis(parse_axis(f"{key}=0").path, tuple(plain))


def _plain(value: Any) -> Any:
    if getattr(getattr(value, "dtype", None), "kind", None) == "M":
        return value.astype("datetime64[D]").tolist()
    if isinstance(value, dt.date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, os.PathLike):
        return str(Path(value).absolute())
    if hasattr(value, "tolist"):
        return value.tolist()
    raise ValueError(f"a {type(value).__name__} is not a value that a settings file can hold")


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a finite number")


def show_value(value: Any) -> str:
    """A value as `--vary` would take it."""
    if value is None:
        return "default"
    if isinstance(value, list):
        return f"[{','.join(map(show_value, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}={show_value(item)}" for key, item in value.items()) + "}"
    return json.dumps(value) if isinstance(value, bool) else str(value)


def _items(text: str) -> list[str]:
    """Split at the commas that lie outside quotes and brackets."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "[{") - (token in "]}")
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    if depth:
        raise ValueError("its brackets do not match")
    if not all(item.strip() for item in items):
        raise ValueError("a value is empty")
    return [item.strip() for item in items]


def _range(item: str) -> list[Any] | None:
    found = _RANGE.fullmatch(item)
    if found is None:
        if ".." in item and item[0] in "+-.0123456789":
            raise ValueError(
                f"write the range {item} as FIRST..LAST or FIRST..LAST:STEP, such as 0.5..2:0.25"
            )
        return None
    number = float if any("." in part for part in found.groups("")) else int
    if number is float and found[3] is None:
        raise ValueError(f"the range {item} needs a step, such as {item}:0.1")
    # Decimal, so that 0.1..0.3:0.1 ends at 0.3 exactly.
    first, last, step = map(Decimal, found.groups("1"))
    if first > last:
        raise ValueError(f"the range {item} is reversed; write {found[2]}..{found[1]}")
    if step <= 0:
        raise ValueError(f"the step of {item} should be above 0")
    if (last - first) / step >= MAX_POINTS:
        raise ValueError(f"the range {item} has over {MAX_POINTS:,} values, the limit for a sweep")
    return [number(first + step * at) for at in range(int((last - first) // step) + 1)]


def _value(item: str) -> Any:
    """A TOML value, in which text needs no quotes."""
    if item == "default":
        return None
    if item.startswith("[") and item.endswith("]"):
        return [_value(inner) for inner in _items(item[1:-1])] if item[1:-1].strip() else []
    try:
        value = tomllib.loads(f"value = {item}")["value"]
    except tomllib.TOMLDecodeError:
        if item[0] in "{\"'":
            raise ValueError(f"{item} is not a TOML value") from None
        return item
    try:
        return json.loads(json.dumps(value, default=str, allow_nan=False))
    except ValueError:
        raise ValueError(f"{item} is not a finite number") from None


def _check_distinct(values: list[Any]) -> None:
    seen = set()
    for value in values:
        mark = value if isinstance(value, int | float) else show_value(value)
        if mark in seen:
            raise ValueError(f"{show_value(value)} is listed twice")
        seen.add(mark)
