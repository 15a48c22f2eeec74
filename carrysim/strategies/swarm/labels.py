"""Match assets by their labels, of whatever type. A label also matches its text, as 1 and "1" do."""

from collections.abc import Hashable, Iterable

import pandas as pd

from carrysim.config.errors import DataError


class Labels:
    def __init__(self, labels: pd.Index) -> None:
        self._by_value = {label: at for at, label in enumerate(labels)}
        self._by_text = {str(label): at for at, label in enumerate(labels)}

    def find(self, label: Hashable) -> int | None:
        return self._by_value.get(label, self._by_text.get(str(label)))


def check_unique(labels: Iterable[Hashable], place: str | None = None) -> None:
    seen: set[Hashable] = set()
    for label in labels:
        if label in seen or str(label) in seen:
            where = f" in {place}" if place else ""
            raise DataError(f"Two assets are named {label!r}{where}. Give each its own name.")
        seen |= {label, str(label)}


def is_unlabelled(axis: pd.Index, other: pd.Index) -> bool:
    """Whether `axis` is only pandas's numbering. It counts as labels if `other` uses any of those numbers."""
    if len(axis) != len(other) or list(axis) != list(range(len(axis))):
        return False
    numbers = Labels(axis)
    return all(numbers.find(label) is None for label in other)


def positions(names: pd.Index, axis: pd.Index, place: str) -> list[int]:
    """Where each of `names` is on `axis`."""
    check_unique(axis, place)
    labels, found = Labels(axis), []
    for name in names:
        at = labels.find(name)
        if at is None:
            raise DataError(f"The asset {name!r} needs a row and a column of that name in {place}.")
        found.append(at)
    return found
