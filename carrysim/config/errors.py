"""The errors that a user can cause. Each message names the cause, the place and what to do."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches

from carrysim.config.secrets import redacted

Warn = Callable[[str], None]
"""Takes a warning: something that the user should know but that does not stop the work."""

CHECK_SETTINGS = "Check the settings: "
"""Begins each of a run's notes that warns of a setting."""


class CarrysimError(Exception):
    """Base of every error that the command line shows without a traceback."""

    def __init__(self, message: str = "", *more: object) -> None:
        super().__init__(redacted(str(message)), *more)


class SettingsError(CarrysimError):
    """A settings file, option or argument is wrong."""


class DataError(CarrysimError):
    """Market data is missing, malformed, ambiguous or implausible."""


class StrategyError(CarrysimError):
    """A strategy failed to load, raised, or returned weights that cannot be traded."""

    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of its own traceback, which gives ten lines to each frame."""
        import traceback

        return "".join(traceback.format_exception(self)).splitlines()


class LedgerError(CarrysimError):
    """The ledger cannot be opened, read or written."""


def ignore_warning(message: str) -> None:
    """The `Warn` of a trial, or of work whose warnings have been given."""


def is_about_settings(note: str) -> bool:
    return note.startswith(CHECK_SETTINGS)


def how_to_install(extra: str) -> str:
    return f'In the checkout run: pip install -e ".[{extra}]"'


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or all of them if none is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    near = get_close_matches(word.lower(), by_lower_case)
    if near:
        nearest = max(near, key=lambda choice: choice[0] == word[:1].lower())  # slips are rarest at the start
        return f"Did you mean '{by_lower_case[nearest]}'?"
    return f"Choose from: {', '.join(sorted(by_lower_case.values())) or '(none)'}."
