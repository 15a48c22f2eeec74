"""`carrysim.explain`."""

import datetime as dt
from contextlib import suppress

import numpy as np

from carrysim.analysis.explanation import explain_day
from carrysim.analysis.explanation.text import Explanation
from carrysim.api.arguments import PathText, check_paths, run_from
from carrysim.config.errors import SettingsError
from carrysim.storage.ledger import Ledger


def explain(
    date: dt.date | str,
    *,
    ledger: PathText | None = None,
    run: int | None = None,
    strategy: str | None = None,
) -> Explanation:
    """Why the strategies of a stored run held what they held on `date`.

    `ledger` is by default that of the commands, and `run` its newest with results. `strategy` picks one by name.
    The result prints as `carrysim explain` does, and its `to_dict()` is that command's JSON.
    """
    check_paths(ledger=ledger)
    number, day = run_from(run), _day(date)
    with Ledger(ledger) as opened:
        return explain_day(opened, day, number, None if strategy is None else str(strategy))


def _day(given: object) -> dt.date:
    with suppress(ValueError):
        if isinstance(given, str | dt.date | np.datetime64):
            return dt.datetime.fromisoformat(str(given)).date()
    raise SettingsError(f"`date` is {given!r}. Give a date, or year-month-day as text, such as '2008-10-24'.")
