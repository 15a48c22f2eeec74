"""Catch what goes wrong when a strategy's class is defined or called, in place of pydantic's long errors."""

import inspect
import sys
import traceback
import warnings
from contextlib import suppress
from typing import Any

from pydantic import BaseModel, PydanticUserError, TypeAdapter, ValidationError
from pydantic._internal._model_construction import ModelMetaclass, build_lenient_weakvaluedict

from carrysim.config.errors import SettingsError, StrategyError, suggest
from carrysim.config.model import AnyModel, problems_of
from carrysim.config.secrets import masked, redacted
from carrysim.strategies.mistakes import Place, users_place

AS_A_METHOD = 'To decide on fewer days, write a method: `def decision_days(self): return "monthly"`.'
_NO_INIT = "A strategy needs no `__init__`: declare each setting as in `window: int = 63`."


class ClassError(StrategyError, TypeError):
    """Also a TypeError, as Python's own error for such a mistake is."""


class SettingError(SettingsError, ValidationError):
    """Also pydantic's error, which a program may be catching."""

    message = ""

    @classmethod
    def having(cls, message: str, title: str, problems: list[Any]) -> "SettingError":
        try:
            made: Any = cls.from_exception_data(title, problems)
        except KeyError:  # a type of error that the user's validator made up
            made = cls.from_exception_data(title, [])
        made.message = redacted(message)
        return made  # type: ignore[no-any-return]

    def __str__(self) -> str:
        return self.message

    def __reduce__(self) -> tuple[Any, ...]:
        return SettingsError, (self.message,)


class CheckedClass(ModelMetaclass):
    """The metaclass of strategies."""

    def __new__(mcs, name: str, bases: tuple[type, ...], namespace: dict[str, Any], **options: Any) -> type:
        frame = sys._getframe(1)
        place = namespace["__defined_at__"] = Place(frame.f_code.co_filename, frame.f_lineno)
        if options.setdefault("__pydantic_reset_parent_namespace__", None) is None:
            # pydantic would look for the types that annotations name in this frame, and not in the user's.
            local = (
                None if frame.f_code.co_name == "<module>" else build_lenient_weakvaluedict(frame.f_locals)
            )
            namespace["__pydantic_parent_namespace__"] = local
        try:
            with warnings.catch_warnings():  # a class may have a setting of this name
                warnings.filterwarnings("ignore", 'Field name "decision_days"')
                return super().__new__(mcs, name, bases, namespace, **options)
        except PydanticUserError as error:
            if error.code not in ("model-field-missing-annotation", "model-field-overridden"):
                raise ClassError(f"{name} ({place}): {error.message}") from None
            raise ClassError(_lacks_type(name, namespace, error.message)) from None

    def __setattr__(cls: Any, name: str, value: object) -> None:
        if name == "__dataclass_params__":
            raise ClassError(
                f"{cls.__name__} ({cls.__defined_at__}) needs no `@dataclass`. It takes its settings by name."
            )
        super().__setattr__(name, value)

    def __call__(cls: Any, *arguments: Any, **settings: Any) -> Any:
        if not cls.__pydantic_complete__:
            with suppress(PydanticUserError):
                cls.model_rebuild(raise_errors=False, _parent_namespace_depth=3)
        check_class(cls)
        if arguments and cls.__init__ is BaseModel.__init__:
            raise ClassError(f"{cls.__name__} takes its settings by name, as in `window=63`{_here()}.")
        try:
            return initialised(super().__call__(*arguments, **settings))
        except SettingError as error:
            raise error.with_traceback(None) from None
        except ValidationError as error:
            masked(settings)
            message = f"{cls.__name__}{_here()}: {' '.join(problems_of(cls, error))}"
            raise SettingError.having(message, error.title, error.errors()) from None


def _lacks_type(name: str, namespace: dict[str, Any], message: str) -> str:
    key = next(key for key in namespace if f"`{key} =" in message or message.startswith(f"Field '{key}'"))
    place, kind = namespace["__defined_at__"].narrowed(rf"^\s*{key}\s*="), type(namespace[key])
    if key == "decision_days":
        return f"{name}.{key} ({place}) is not a setting. {AS_A_METHOD}"
    written = kind.__name__ if kind in (int, float, str, bool, list, dict, tuple) else "Any"
    return f"{name}.{key} ({place}) needs a type annotation, as every setting does. Write `{key}: {written} = ...`."


def check_class(cls: Any) -> None:
    """Raise if no settings could make a strategy of it."""
    name, place = cls.__name__, cls.__defined_at__
    if "decide" in cls.__abstractmethods__:
        hint = suggest("decide", vars(cls).keys() - {"decide"})
        near = hint.split("'")[1] if hint.startswith("Did") else ""
        raise ClassError(
            f"{name} ({place.narrowed(f'def {near}') if near else place}) needs a method "
            f"`decide(self, today, account)`.{f' Is `{near}` meant to be that?' if near else ''}"
        )
    try:
        if cls.__pydantic_complete__ or cls.model_rebuild(raise_errors=False):
            return
    except PydanticUserError:
        pass
    for key, field in cls.model_fields.items():
        if fault := _fault_of_type(field.annotation):
            owner = next((each for each in cls.__mro__ if key in inspect.get_annotations(each)), cls)
            line = getattr(owner, "__defined_at__", place).narrowed(rf"^\s*{key}\s*:")
            raise ClassError(f"{name}.{key} ({line}) {fault}")


def _fault_of_type(annotation: Any) -> str | None:
    try:
        TypeAdapter(annotation).validator.title  # noqa: B018
    except PydanticUserError as error:
        if error.code != "schema-for-unknown-type":
            return f"has a type that is not defined: {getattr(annotation, '__forward_arg__', annotation)}."
        if isinstance(annotation, int | float):
            return f"has {annotation} where its type belongs. Write it as in `window: int = 63`."
        return (
            f"has the type {getattr(annotation, '__name__', annotation)}, and a setting is a number, text, a list "
            "or a dict. Give dated series as the market's `extra` table, and read them with `today.extra(days)`, "
            "which hides the future. For any other object, annotate the setting as `Any`."
        )
    return None


def initialised(strategy: AnyModel) -> AnyModel:
    if not hasattr(strategy, "__pydantic_fields_set__"):
        cls: Any = type(strategy)
        raise ClassError(
            f"{cls.__name__}.__init__ ({cls.__defined_at__.narrowed('def __init__')}) does not call "
            f"`super().__init__`. {_NO_INIT}"
        )
    return strategy


def refusal_to_set(strategy: object, key: str) -> SettingError:
    message = (
        f"{type(strategy).__name__} sets `{key}`{_here()}, but a strategy cannot set its own attributes. "
        f"{_NO_INIT} Keep what must be remembered in `account.state`."
    )
    # Raised while pydantic builds the strategy, only its problems are passed on.
    problem = {"type": "value_error", "input": {}, "ctx": {"error": message}}
    return SettingError.having(message, type(strategy).__name__, [problem])


def _here() -> str:
    place = users_place(traceback.walk_stack(sys._getframe()))
    return f" ({place})" if place else ""
