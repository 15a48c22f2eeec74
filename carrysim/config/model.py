"""The base of every settings model, and the wording of its validation errors."""

import datetime as dt
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PydanticUserError,
    ValidationError,
)
from pydantic_core import ErrorDetails

from carrysim.config.errors import SettingsError, suggest
from carrysim.config.secrets import masked


class Model(BaseModel):
    """Frozen, with no unknown keys and no NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def currency_code(text: str) -> str:
    code = text.strip().upper()
    if not re.fullmatch("[A-Z]{3}", code):
        raise ValueError("a currency is a three-letter code such as USD")
    return code


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it should be a number")
    return value


def _calendar_date(value: object) -> object:
    if isinstance(value, dt.datetime):
        return value.date()
    if isinstance(value, dt.date):
        return value
    try:
        return dt.date.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError("write a real date as year-month-day, such as 2008-10-24") from None


Date = Annotated[dt.date, BeforeValidator(_calendar_date)]
Currency = Annotated[str, AfterValidator(currency_code)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
WholeNumber = Annotated[int, BeforeValidator(_not_boolean)]

AnyModel = TypeVar("AnyModel", bound=BaseModel)

_IN_TOML_WORDS = {
    "tuple_type": "it should be a list, in square brackets",
    "list_type": "it should be a list, in square brackets",
    "dict_type": "it should be a table",
    "model_type": "it should be a table",
}


def prepare_to_pickle(each: object) -> None:
    """A class that was never used has a stand-in for its validator, which pydantic 2.14.0 and older cannot unpickle."""
    if isinstance(each, type) and issubclass(each, BaseModel) and each is not BaseModel:
        with suppress(PydanticUserError):
            each.model_rebuild(raise_errors=False)


def validate(
    model: type[AnyModel],
    values: Mapping[str, Any],
    place: str,
    prefix: str = "",
    homes: Mapping[str, str] | None = None,
) -> AnyModel:
    """Build `model`, or raise a SettingsError that names `place` (a file) and each wrong key.

    `homes` says where keys that are known elsewhere belong.
    """
    masked(values)  # so that no later message can show them
    try:
        return model.model_validate(dict(values))
    except ValidationError as error:
        problems = problems_of(model, error, prefix, homes)
        raise SettingsError("\n".join(f"{place}: {problem}" for problem in problems)) from None


def problems_of(
    model: type[BaseModel], error: ValidationError, prefix: str = "", homes: Mapping[str, str] | None = None
) -> list[str]:
    return list(dict.fromkeys(_describe(model, problem, prefix, homes or {}) for problem in error.errors()))


def _describe(model: type[BaseModel], problem: ErrorDetails, prefix: str, homes: Mapping[str, str]) -> str:
    path = [str(part) for part in problem["loc"] if not str(part).startswith(("[", "<"))]
    key = ".".join([prefix, *path] if prefix else path)
    if problem["type"] == "extra_forbidden":
        home = f" The key '{path[-1]}' belongs {homes[path[-1]]}." if path[-1] in homes else ""
        return f"unknown key '{key}'. {suggest(path[-1], _keys_at(model, path[:-1]))}{home}"
    if problem["type"] == "missing":
        return f"'{key}' is missing."
    reason = problem["msg"].removeprefix("Value error, ").rstrip(".").replace("Input should", "it should")
    reason, given = _IN_TOML_WORDS.get(problem["type"], reason), problem["input"]
    limits = problem.get("ctx", {})
    if limits.get("le", limits.get("lt")) == 1 and isinstance(given, int | float) and 1 < given <= 100:
        reason += f". It is a fraction: for {given:g}%, write {given / 100:g}"
    if path[:1] == ["strategies"] and problem["type"] == "dict_type":
        reason += ", with each strategy's keys under its own [strategies.NAME]"
    if isinstance(given, dict) or _may_be_secret(given, path):
        return f"{key}: {reason}." if key else f"{reason}."
    return f"{key} = {given if isinstance(given, dt.date) else _brief(given)}: {reason}."


def _brief(given: object) -> str:
    return f"a {type(given).__name__}" if "\n" in repr(given) else repr(given)


def _may_be_secret(given: object, path: list[str]) -> bool:
    text = repr(given)
    return bool(re.search(r"://.*[@?]", text)) or any(masked(text, key) != text for key in path)


def _keys_at(model: type[BaseModel], path: list[str]) -> list[str]:
    for part in path:
        if part in model.model_fields:
            annotation = model.model_fields[part].annotation
            for candidate in (annotation, *get_args(annotation)):
                if isinstance(candidate, type) and issubclass(candidate, BaseModel):
                    model = candidate
    return list(model.model_fields)
