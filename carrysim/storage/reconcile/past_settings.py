"""The settings under which each day of a run was booked.

`runs.settings` holds those of the last booked day, with a broker's preset written out. A paper account's earlier ones
are found by undoing its `settings_change` events, each of which is dated on the last day booked before it.
"""

import copy
import datetime as dt
import json
import re
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from carrysim.config.errors import SettingsError
from carrysim.config.model import validate
from carrysim.config.settings import Settings
from carrysim.storage import schema
from carrysim.storage.bulk import read_frame
from carrysim.storage.runs import Run

_CHECKED_KEYS = ("home", "capital", "fill_delay", "costs", "broker", "deposits")
_CHANGE = re.compile(rf"(?:^|; )((?:{'|'.join(_CHECKED_KEYS)})[\w.]*) was (.+?) and is now ")


class UnreadableError(Exception):
    """Rows are too damaged to be compared."""


class Period(NamedTuple):
    last_day: dt.date
    settings: Settings


PastSettings = list[Period]
"""In order of date. The last period never ends."""


def read_past_settings(connection: Connection, run: Run) -> PastSettings:
    values = copy.deepcopy({key: run.settings[key] for key in _CHECKED_KEYS if key in run.settings})
    periods = [Period(dt.date.max, _validated(values))]
    for key in ("home", "capital", "fill_delay"):
        if (column := getattr(run, key)) != (setting := getattr(periods[0].settings, key)):
            raise UnreadableError(f"the run's {key} is {column!r}, but {setting!r} in its settings")
    for day, messages in sorted(_changes(connection, run).items(), reverse=True):
        for message in reversed(messages):
            _undo(values, message)
        periods.append(Period(day, _validated(values)))
    return periods[::-1]


def _changes(connection: Connection, run: Run) -> dict[dt.date, list[str]]:
    """The changes that a booked day has followed. Every strategy of the time has the same copy of them."""
    if run.kind != "paper" or run.last_day is None:
        return {}
    events = schema.events.c
    query = select(events.date, events.strategy, events.message).order_by(events.id)
    found = read_frame(
        connection,
        query.where(events.run == run.id, events.kind == "settings_change", events.date < run.last_day),
    )
    return {
        rows["date"].iloc[0].date(): rows["message"].astype(str).tolist()
        for _, rows in found.groupby(["date", "strategy"])
    }


def _undo(values: dict[str, Any], message: str) -> None:
    for path, before in _CHANGE.findall(message):
        *tables, key = path.split(".")
        try:
            table = values
            for name in tables:
                table[name] = table.get(name) or {}
                table = table[name]
            if before == "the default":
                table.pop(key, None)
            else:
                table[key] = json.loads(before)
        except (ValueError, TypeError, AttributeError):
            raise UnreadableError(f"a settings_change does not fit the run's settings: {message}") from None


def _validated(values: dict[str, Any]) -> Settings:
    try:
        return validate(Settings, values, "the run's settings are malformed")
    except SettingsError as error:
        raise UnreadableError(str(error)) from None
