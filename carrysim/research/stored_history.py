"""Load the market for a command that stores nothing, and so must not make a ledger."""

from carrysim.config.errors import Warn
from carrysim.config.settings import Settings
from carrysim.feeds.history import History
from carrysim.observations.loading import load_history, uses_files_alone
from carrysim.storage.ledger import Ledger
from carrysim.storage.location import locate


def read_history(settings: Settings, ledger: str | None, warn: Warn) -> History:
    """`ledger` is opened only for the data that `fetch` stored. The default one need not exist."""
    path = locate(ledger).path
    is_absent = ledger is None and path is not None and not path.exists()
    if is_absent or uses_files_alone(settings.data) or settings.data.source == "sample":
        return load_history(settings, None, warn)
    with Ledger(ledger) as opened:
        return load_history(settings, opened, warn)
