"""What one poll has gathered so far, set against what is already stored."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from carrysim.config.sources import SourceSettings
from carrysim.feeds.live.catalog import dead_after_days, preferred_sources
from carrysim.feeds.live.lags import Lag
from carrysim.feeds.live.replies import SourceError, Values
from carrysim.feeds.live.service import SwitchedOffError
from carrysim.feeds.series import Download, SeriesKey

OVERLAP = timedelta(days=35)
_EARLIEST = date(1900, 1, 1)
_EPOCH_ORDINAL = date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class Poll:
    """`downloads` has every series that was answered for, even with no rows. `failures` is by service.

    `notes` tell of what needs no action.
    """

    downloads: list[Download]
    failures: dict[str, str]
    warnings: list[str]
    notes: list[str]


class PollResults:
    def __init__(self, settings: SourceSettings, stored: Mapping[SeriesKey, date], today: date) -> None:
        self.newest = dict(stored)
        self._settings = settings
        self._stored = stored
        self._today = today
        self._downloads: dict[SeriesKey, Download] = {}
        self._failures: dict[str, list[str]] = {}
        self._warnings: set[str] = set()
        self._notes: set[str] = set()
        self._stand_ins: set[SeriesKey] = set()

    def since(self, *keys: SeriesKey) -> date | None:
        """Where one request for these series starts, or None for their whole history."""
        if any(key not in self._stored for key in keys):
            return None
        return min(self._today, *(self._stored[key] for key in keys)) - OVERLAP

    def add(self, key: SeriesKey, unit: str, lag: Lag, values: Values, after: date | None = None) -> None:
        """Keep the part of `values` that is in the series' window and later than `after`."""
        first = self.since(key) or _EARLIEST
        days = sorted(day for day in values if first <= day <= self._today)
        if days:
            self.newest[key] = max(days[-1], self.newest.get(key, _EARLIEST))
        if after:
            days = [day for day in days if day > after]
        dates = np.array([day.toordinal() - _EPOCH_ORDINAL for day in days], np.int64).view("datetime64[D]")
        rows = {
            "date": dates.astype("datetime64[ns]"),
            "published": lag(dates).astype("datetime64[ns]"),
            "value": np.array([values[day] for day in days], float),
        }
        self._downloads[key] = Download(key, unit, pd.DataFrame(rows, copy=False))

    def is_alive(self, key: SeriesKey) -> bool:
        """Whether its source answered in this poll, and its newest value is recent enough."""
        return self.was_answered(key) and self.is_recent(key)

    def was_answered(self, key: SeriesKey) -> bool:
        return key in self._downloads

    def is_recent(self, key: SeriesKey) -> bool:
        return key in self.newest and (self._today - self.newest[key]).days <= dead_after_days(
            *key, self._settings
        )

    def is_stored(self, key: SeriesKey) -> bool:
        return key in self._stored

    @contextmanager
    def asking(self, service: str) -> Iterator[None]:
        """Turns a service's fault into an entry of `failures`, so that the poll goes on."""
        try:
            yield
        except SwitchedOffError:
            pass
        except SourceError as error:
            self._failures.setdefault(service, []).append(str(error))

    @contextmanager
    def without_need_of(self, service: str) -> Iterator[None]:
        """If the service fails or times out in the block, or has failed before, that is only a note."""
        try:
            yield
        except TimeoutError:
            self._failures.setdefault(service, [])
        if self._failures.pop(service, None) is not None:
            self._notes.add(f"{service} gave no answer. Nothing is needed from it today.")

    def has_failed(self, service: str) -> bool:
        return service in self._failures

    def warn(self, message: str) -> None:
        self._warnings.add(message)

    def note_fallback(self, primary: str, what: str, keys: Iterable[SeriesKey]) -> None:
        """Say which of `keys` now stand in for `primary`, unless the user switched that off."""
        used = [key for key in keys if self.is_alive(key) and len(self._downloads[key].rows)]
        self._stand_ins.update(used)
        if used and self._settings.service(primary).enabled:
            names = ", ".join(key.name for key in used)
            self.warn(f"{primary} has no current {what}; fetched {names} from {used[0].source} in its place.")

    def result(self, ended: Iterable[SeriesKey]) -> Poll:
        """`ended` are series that are meant to be old."""
        for key in sorted(self._downloads.keys() - set(ended)):
            if not self.is_alive(key):
                self._tell_of_dead(key)
        return Poll(
            [self._downloads[key] for key in sorted(self._downloads)],
            {name: "; ".join(dict.fromkeys(found)) for name, found in sorted(self._failures.items())},
            sorted(self._warnings),
            sorted(self._notes),
        )

    def _tell_of_dead(self, key: SeriesKey) -> None:
        """It is a warning only if no other source has the series. Of several that ended, the best speaks."""
        rivals = [key._replace(source=source) for source in preferred_sources(key.kind, self._settings)]
        cover = next(filter(self.is_alive, rivals), None)
        series, last = f"{key.kind} {key.name}", self.newest.get(key)
        if cover is None and last is None:
            self.warn(f"{key.source} has no values of {series}.")
        elif cover is None:
            self.warn(f"{key.source}'s {series} looks dead: its newest value is of {last}.")
        elif cover not in self._stand_ins and key == next(filter(self.was_answered, rivals)):
            state = f"{key.source}'s series ended on {last}" if last else f"{key.source} has no values of it"
            what = "policy rate" if cover.source == "bis" else "series"
            self._notes.add(
                f"The {key.name} {key.kind} is covered by the {what} from {cover.source}: {state}."
            )
