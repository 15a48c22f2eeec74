"""Where a report may go, and writing it there whole or not at all."""

import os
import shutil
from pathlib import Path

from carrysim.config.errors import SettingsError
from carrysim.config.paths import draft_beside, real_path
from carrysim.storage.location import Location, is_part_of

_SQLITE = b"SQLite format 3\0"


def check_destination(path: Path, ledger: Location | None) -> None:
    """A report replaces only an HTML file, so that a slip of the shell cannot cost a ledger or data."""
    advice = "Name another file for the report, such as report.html."
    target = real_path(path)
    if ledger is not None and is_part_of(ledger, target):
        raise SettingsError(f"{path} is the ledger, or part of it. {advice}")
    if not target.exists():
        folder = next(parent for parent in target.parents if parent.exists())
        if not folder.is_dir():
            raise SettingsError(f"{path} cannot be made, since {folder} is not a folder. {advice}")
        return
    if not target.is_file():
        raise SettingsError(f"{path} is {'a folder' if target.is_dir() else 'not a plain file'}. {advice}")
    with target.open("rb") as file:
        start = file.read(len(_SQLITE)).lower()
    is_html = target.suffix.lower() in (".html", ".htm") or start.startswith(b"<!doctype html")
    if start == _SQLITE.lower() or (start and not is_html):
        raise SettingsError(f"{path} exists and is not an HTML page, so it was left as it is. {advice}")


def write_page(page: str, path: Path, ledger: Location | None) -> None:
    check_destination(path, ledger)
    target = real_path(path)
    draft = draft_beside(target)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.write(page.encode())
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise SettingsError(f"The report {path} cannot be written: {error.strerror}.") from None
