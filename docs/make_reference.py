"""Write docs/reference.md from the docstrings of the public names. Run it as `python docs/make_reference.py`."""

import inspect
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import carrysim

PAGE = Path(__file__).with_name("reference.md")
_TOP = """# Python reference

Every public name of `carrysim`. [From Python](python.md) shows them in use. `python docs/make_reference.py` makes this
page from the docstrings."""
# A type alias cannot carry a docstring.
_ALIASES = {
    "Weights": "What `decide` returns: a dict or a Series of shares of equity, by currency. A currency that is left "
    "out is sold, and the home currency takes the other side."
}
_NOT_FOR_USERS = {"AccountView.announce"}


def page() -> str:
    groups: dict[str, list[str]] = {"Functions": [], "Results": [], "Writing a strategy": []}
    groups |= {"Built-in strategies": [], "Errors": []}
    for name in sorted(carrysim.__all__):
        groups[_group(name, getattr(carrysim, name))] += _entry(name, getattr(carrysim, name))
    sections = (text for title, entries in groups.items() for text in (f"## {title}", *entries))
    return "\n\n".join([_TOP, *sections]) + "\n"


def _group(name: str, value: Any) -> str:
    if name in ("Strategy", "MarketView", "AccountView", "Weights", "long_short"):
        return "Writing a strategy"
    if inspect.isfunction(value):
        return "Functions"
    if issubclass(value, Exception):
        return "Errors"
    return "Built-in strategies" if issubclass(value, carrysim.Strategy) else "Results"


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"### {name}"
    if name in _ALIASES:
        yield _ALIASES[name]
    elif inspect.isfunction(value):
        yield from (f"`{_call(name, value)}`", _docstring(name, value))
    else:
        yield _docstring(name, value)
        is_built_in = issubclass(value, carrysim.Strategy) and value is not carrysim.Strategy
        if issubclass(value, carrysim.Strategy):
            yield _settings(value, carrysim.Strategy.model_fields if is_built_in else {})
        if not is_built_in and (members := list(_members(name, value))):
            yield "\n".join(["| Member | Meaning |", "|---|---|", *members])


def _settings(strategy: Any, inherited: dict[str, Any]) -> str:
    shown = [
        f"`{key}`"
        if field.is_required() or len(default := repr(field.get_default(call_default_factory=True))) > 40
        else f"`{key}={default}`"
        for key, field in strategy.model_fields.items()
        if key not in inherited
    ]
    return f"Settings: {', '.join([*shown, *(['those of `Strategy`'] if inherited else [])])}."


def _members(owner: str, cls: type) -> Iterator[str]:
    for name, member in vars(cls).items():
        is_documented = isinstance(member, property | cached_property) or inspect.isfunction(member)
        if is_documented and not name.startswith("_") and f"{owner}.{name}" not in _NOT_FOR_USERS:
            text = " ".join(_docstring(f"{owner}.{name}", member).split()).replace("|", "\\|")
            yield f"| `{_call(name, member) if inspect.isfunction(member) else name}` | {text} |"


def _call(name: str, function: Any) -> str:
    """Without the types, which print differently in each version of Python."""
    given = inspect.signature(function).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    return f"{name}{inspect.Signature(plain)}"


def _docstring(name: str, value: Any) -> str:
    if not value.__doc__:
        raise ValueError(f"{name} is public, and has no docstring.")
    return inspect.cleandoc(value.__doc__)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
