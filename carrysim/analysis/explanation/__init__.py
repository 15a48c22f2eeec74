"""Why a strategy held what it held on a day. It reads the ledger alone, never the market's data."""

import datetime as dt

from carrysim.analysis.explanation.account import explain_account
from carrysim.analysis.explanation.record import AccountRecord
from carrysim.analysis.explanation.text import Explanation
from carrysim.analysis.results import no_books
from carrysim.config.errors import LedgerError, suggest
from carrysim.storage.ledger import Ledger
from carrysim.storage.runs import account_states, find_run


def explain_day(
    ledger: Ledger, date: dt.date, run: int | None = None, strategy: str | None = None
) -> Explanation:
    """By default, every strategy of the newest run that has booked days."""
    with ledger.reading() as connection:
        found = find_run(connection, run)
        assert found.id is not None
        if not (names := list(account_states(connection, found.id))):
            raise no_books(found)
        if strategy is not None and strategy not in names:
            raise LedgerError(f"Run {found.id} has no strategy '{strategy}'. {suggest(strategy, names)}")
        accounts = {
            name: explain_account(AccountRecord(connection, found, name), date)
            for name in (names if strategy is None else [strategy])
        }
    return Explanation(found.id, date, accounts, found.notes)
