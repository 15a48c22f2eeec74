"""Hold or warn an account whose files no longer agree with what it has read."""

import datetime as dt
from collections.abc import Iterator, Sequence

from carrysim.config.settings import Settings
from carrysim.feeds.series import KINDS
from carrysim.observations.loading import market_files
from carrysim.observations.revisions import Revision
from carrysim.paper.holds import Hold
from carrysim.storage.runs import Run

_PARTS = {kind: part for part, kind in KINDS.items()}
_NAMED = 3


def restatements(
    revisions: Sequence[Revision], settings: Settings, run: Run | None, until: dt.date
) -> list[str]:
    """In words, the other series that would be joined to the account's by booking the days up to `until`."""
    recorded = run.settings["data"] if run else {}
    found = []
    for part, file in market_files(settings.data).items():
        named = getattr(settings.data, part)
        is_other_file = (named and str(named)) != recorded.get(part)
        if values := [
            _in_words(each)
            for each in revisions
            if each.key.kind == KINDS[part] and (is_other_file or (each.is_restated and _ends(each, until)))
        ]:
            more = f", and {len(values) - _NAMED} more differ" if len(values) > _NAMED else ""
            found.append(f"in {file}, {', '.join(values[:_NAMED])}{more}")
    return found


def hold_for_restatements(restated: Sequence[str], rows: range) -> Hold | None:
    if not restated or not rows:
        return None
    return Hold(
        rows.start,
        f"The files no longer continue what the account has read: {'; '.join(restated)}. Is that another unit, "
        "direction or series? Restore them and no day is lost, or pass --accept-changes to join the new values to "
        "the old ones as they stand.",
    )


def ignored_edits(revisions: Sequence[Revision], settings: Settings, until: dt.date) -> Iterator[str]:
    """A warning for each edited value that is still in use on `until`. A price is not, as it has one day."""
    for each in revisions:
        if each.key.kind not in ("spot", "forward") and not _ends(each, until):
            yield (
                f"In {market_files(settings.data)[_PARTS[each.key.kind]]}, {_in_words(each)}. That day is booked, so "
                f"the account keeps {each.was:g} until a row with a later date gives another value."
            )


def _ends(revision: Revision, until: dt.date) -> bool:
    return revision.next_date is not None and revision.next_date <= until


def _in_words(revision: Revision) -> str:
    return f"{revision.key.name} of {revision.date} was {revision.was:g} and is now {revision.now:g}"
