"""What the pages share: the ledger, the figures that are slow to work out, and the reading of a request."""

import datetime as dt
import json
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar
from urllib.parse import urlencode

from sqlalchemy import Connection, select
from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException

from carrysim.config.errors import LedgerError
from carrysim.config.secrets import masked
from carrysim.storage.ledger import Ledger, NoLedgerError
from carrysim.storage.location import locate
from carrysim.storage.runs import Run, find_run
from carrysim.storage.schema import events, runs
from carrysim.storage.sweeps import sweeps

_REMEMBERED = 5000
T = TypeVar("T")


class Site:
    def __init__(self, ledger: str | None) -> None:
        self.location = locate(ledger)
        self._address = ledger
        self._was_there = False
        self._figures: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.Lock()

    def open(self) -> Ledger:
        """Afresh for each request, so that the ledger may appear, go away or be restored at any time."""
        try:
            ledger = Ledger(self._address)
        except NoLedgerError:
            if self._was_there:
                raise LedgerError(f"The ledger {self.location} has gone. Was it moved or deleted?") from None
            raise
        self._was_there = True
        self._learn_secrets(ledger)
        return ledger

    def _learn_secrets(self, ledger: Ledger) -> None:
        """Older versions stored the secrets of users' settings. Once known, they are kept out of every answer."""
        with ledger.reading() as connection:
            for number, created in connection.execute(select(runs.c.id, runs.c.created)).all():
                self.remembered(("secrets", number, created), partial(_learn_secrets_of, connection, number))

    def remembered(self, key: Hashable, work_out: Callable[[], T]) -> T:
        """`key` must hold all that the result depends on."""
        with self._lock:
            if key in self._figures:
                self._figures.move_to_end(key)
                known: T = self._figures[key]
                return known
        result = work_out()
        with self._lock:
            self._figures[key] = result
            if len(self._figures) > _REMEMBERED:
                self._figures.popitem(last=False)
        return result


def _learn_secrets_of(connection: Connection, run: int) -> None:
    stored = [
        *connection.scalars(select(runs.c.settings).where(runs.c.id == run)),
        *connection.scalars(select(sweeps.c.grid).where(sweeps.c.run == run)),
    ]
    for text in stored:
        with suppress(ValueError, TypeError, AttributeError):  # a damaged run is told of where it is shown
            for path, value in json.loads(text).items():
                masked(value, path.rpartition(".")[2])
    changes = select(events.c.message).where(events.c.run == run, events.c.kind == "settings_change")
    masked(list(connection.scalars(changes.distinct())))


def version_of(run: Run) -> Hashable:
    """Changes whenever the run's books do."""
    return run.id, run.created, run.status, run.last_day, run.data_fingerprint


def asked_run(connection: Connection, number: object) -> Run:
    try:
        return find_run(connection, whole_number(number, "run"))
    except LedgerError as error:
        raise HTTPException(404, str(error)) from None


def whole_number(given: object, name: str) -> int:
    text = str(given)
    if not (text.isascii() and text.isdigit() and len(text) < 10 and int(text)):
        raise HTTPException(400, f"The {name} should be a number from 1, not '{text[:40]}'.")
    return int(text)


def asked_date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise HTTPException(400, f"'{text[:40]}' is not a date. Write it as 2008-10-24.") from None


def one_of(asked: QueryParams, name: str, choices: list[str]) -> str:
    """The first choice is the default."""
    given = asked.get(name) or choices[0]
    if given not in choices:
        raise HTTPException(400, f"`{name}` cannot be '{given[:40]}'. Choose from: {', '.join(choices)}.")
    return given


def link_with(asked: QueryParams, **changes: object) -> str:
    """A link to the same page, with these parameters changed."""
    kept = {name: value for name, value in {**asked, **changes}.items() if name != "token" and value}
    return f"?{urlencode(kept)}"
