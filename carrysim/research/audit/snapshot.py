"""Fresh copies of a strategy that was given as an object, such as one defined in a notebook's cell.

It has no file to load again. So it is pickled once, with the user's classes and functions and the globals that
they use. The pandas tables among those are kept apart, to be altered as a file's copy is.
"""

import functools
import io
import marshal
import pickle
import sys
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from carrysim.config.errors import StrategyError
from carrysim.config.model import prepare_to_pickle
from carrysim.config.paths import is_installed
from carrysim.feeds.market import Floats
from carrysim.research.audit.copies import Alteration
from carrysim.strategies.base import Strategy

# Room for settings. More could be a series that the audit cannot date.
_UNDATED_VALUES = 200
_OF_THE_IMPORT = ("__builtins__", "__loader__", "__spec__")
_CACHED = type(functools.cache(len))


@dataclass(frozen=True)
class HeldTable:
    """A DataFrame or Series that a strategy holds. `dates` has the day on which each row was known."""

    name: str
    table: pd.DataFrame | pd.Series
    dates: pd.DatetimeIndex

    @property
    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.table)

    def column_name(self, at: int) -> str:
        if isinstance(self.table, pd.Series):
            return self.name[0].upper() + self.name[1:]
        return f"The column {self.table.columns[at]!r} of {self.name}"

    def on_days(self, days: np.ndarray) -> Iterator[tuple[int, Floats]]:
        """Each numeric column's place, and its newest value on each of `days`. None if a date has several rows."""
        if self.dates.is_unique:
            for at, (_, column) in enumerate(self.frame.set_axis(self.dates).sort_index().items()):
                if column.dtype.kind in "fiub":
                    known = column.dropna().astype(float)
                    yield at, np.asarray(known.reindex(days.astype("M8[s]"), method="ffill"), np.float64)

    def altered(self, alteration: Alteration) -> pd.DataFrame | pd.Series:
        is_future = np.asarray(self.dates > pd.Timestamp(alteration.last_day))
        # A table with no rows at all trips honest code too.
        if alteration.kind == "removed" and not is_future.all():
            return self.table[~is_future].copy()
        decimals = [at for at, dtype in enumerate(self.frame.dtypes) if dtype.kind == "f"]
        return self.shuffled(decimals, is_future)

    def shuffled(self, columns: list[int], is_changed: np.ndarray) -> pd.DataFrame | pd.Series:
        """A copy in which these columns' chosen rows have the values of other rows."""
        own = np.arange(len(self.table))
        rows = np.where(is_changed, np.random.default_rng(0).permutation(own), own)
        frame = self.frame.copy()
        for at in columns:
            frame.isetitem(at, frame.iloc[rows, at].array)
        if isinstance(self.table, pd.Series):
            return pd.Series(frame.iloc[:, 0].array, frame.index, name=self.table.name)
        return frame


class Snapshot:
    """`undated` names the first large collection that it holds whose values have no dates."""

    def __init__(self, name: str, strategy: Strategy) -> None:
        self._name = name
        pickler = _Pickler(content := io.BytesIO())
        try:
            pickler.dump(strategy)
        except Exception as error:
            raise StrategyError(
                f"The audit needs fresh copies of '{name}', but it holds or uses something that cannot be "
                f'copied: {error}. Put its class in a file, and give it as {{"kind": "file.py:Class"}}.'
            ) from None
        finally:
            for module in pickler.registered:
                cloudpickle.unregister_pickle_by_value(module)
        self._content = content.getvalue()
        self.tables: list[HeldTable] = pickler.tables
        self.undated: str | None = pickler.undated

    def load(self, alteration: Alteration | None, replaced: Mapping[int, object]) -> Strategy:
        """`replaced` has tables to hand it, by their place in `tables`."""
        tables = [
            replaced[at] if at in replaced else held.altered(alteration) if alteration else held.table.copy()
            for at, held in enumerate(self.tables)
        ]

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, place: int) -> object:
                return tables[place]

        try:
            strategy: Strategy = Unpickler(io.BytesIO(self._content)).load()
        except Exception as error:
            raise StrategyError(f"A copy of '{self._name}' cannot be loaded: {error}") from None
        return strategy


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.tables: list[HeldTable] = []
        self.undated: str | None = None
        self.registered: list[ModuleType] = []
        self._names: dict[int, tuple[str, object]] = {}  # holding the object keeps its id from being reused

    def persistent_id(self, each: Any) -> int | None:
        if isinstance(each, dict):
            for key, value in each.items():
                if isinstance(key, str):
                    self._names.setdefault(id(value), (key, value))
        if isinstance(each, pd.DataFrame | pd.Series):
            for place, held in enumerate(self.tables):
                if held.table is each:
                    return place
            if (dates := _known_dates(each)) is not None:
                self.tables.append(HeldTable(self._label(each), each, dates))
                return len(self.tables) - 1
        is_array = isinstance(each, np.ndarray | pd.DataFrame | pd.Series)
        is_collection = isinstance(each, list | tuple | dict | set | frozenset | deque)
        if (each.size if is_array else len(each) if is_collection else 0) > _UNDATED_VALUES:
            self.undated = self.undated or self._label(each)
        return None

    def _label(self, each: object) -> str:
        name, _ = self._names.get(id(each), ("", None))
        return f"the {type(each).__name__} `{name}`" if name else f"an unnamed {type(each).__name__}"

    def reducer_override(self, each: Any) -> Any:
        if isinstance(each, CodeType):  # cloudpickle would drop the file's name, which messages need
            return marshal.loads, (marshal.dumps(each),)
        if isinstance(each, ModuleType) and _is_users(each):
            state = {name: value for name, value in vars(each).items() if name not in _OF_THE_IMPORT}
            return ModuleType, (each.__name__,), state
        if isinstance(each, type | FunctionType | _CACHED):
            module = sys.modules.get(each.__module__)
            if module is not None and _is_users(module):
                if isinstance(each, _CACHED):
                    return _cached, (each.__wrapped__, each.cache_parameters())
                if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(module)
                    self.registered.append(module)
        prepare_to_pickle(each)
        reduced = super().reducer_override(each)
        if isinstance(each, type) and isinstance(reduced, tuple) and len(reduced) > 2:
            # Given the class's tracking id, cloudpickle would write over the user's own class and make no copy.
            make, (*arguments, _, extra), *rest = reduced
            return make, (*arguments, None, extra), *rest
        return reduced


def _cached(function: Any, parameters: dict[str, Any]) -> object:
    return functools.lru_cache(**parameters)(function)


def _is_users(module: ModuleType) -> bool:
    file = vars(module).get("__file__")
    is_source = isinstance(file, str) and file.endswith(".py") and not is_installed(Path(file).resolve())
    return is_source or module.__name__ == "__main__"


def _known_dates(table: pd.DataFrame | pd.Series) -> pd.DatetimeIndex | None:
    """Each row's earliest date, in its index or a column. None unless every row has one."""
    frame = pd.DataFrame(table)
    places = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    places += [pd.Index(frame.iloc[:, at]) for at, dtype in enumerate(frame.dtypes) if dtype.kind in "MO"]
    found = [dates.to_numpy() for place in places if (dates := _as_dates(place)) is not None]
    if not found or frame.empty:
        return None
    earliest = pd.DatetimeIndex(np.fmin.reduce(found))
    return None if earliest.hasnans else earliest


def _as_dates(labels: pd.Index) -> pd.DatetimeIndex | None:
    """A period counts from its last day, as in a file."""
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.end_time
    if labels.inferred_type in ("datetime64", "datetime", "date", "string"):
        with suppress(ValueError, TypeError):
            return pd.to_datetime(labels, format="%Y-%m-%d").tz_localize(None).normalize().as_unit("s")
    return None
