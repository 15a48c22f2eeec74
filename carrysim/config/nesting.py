"""Find the strategies inside the table of a blend or an overlay."""

from collections.abc import Callable, Mapping
from typing import Any


def with_nested(name: str, table: Mapping[str, Any], change: Callable[[str, Any], Any]) -> dict[str, Any]:
    """`table` with `change(name, table)` in place of each strategy's table that it holds directly.

    A name is a path under [strategies], such as `mix.parts.carry`. A part's table includes its `share`.
    """
    changed, kind = dict(table), table.get("kind")
    if kind == "overlay" and isinstance(inner := table.get("strategy"), Mapping):
        changed["strategy"] = change(f"{name}.strategy", inner)
    if kind == "blend" and isinstance(parts := table.get("parts"), Mapping):
        changed["parts"] = {
            part: change(f"{name}.parts.{part}", each) if isinstance(each, Mapping) else each
            for part, each in parts.items()
        }
    return changed
