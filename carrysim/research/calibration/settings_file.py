"""Write the calibrated settings as a file for `replay` and `paper`, and lose no file in doing so."""

import os
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path

import tomli_w

from carrysim.config.errors import SettingsError, Warn
from carrysim.config.paths import user_path
from carrysim.config.settings import MARKET_FILES, Settings
from carrysim.research.calibration.study import FinishedCalibration


def destination(source: Path, out: Path | None) -> Path:
    """Where the file will go. Called before the search, so that a bad place costs no time.

    Open the ledger first: once it exists, it cannot be taken for a free name.
    """
    path = Path(f"{source.stem}.calibrated.toml") if out is None else user_path(out)
    if out is not None and path.exists():
        if not path.is_file():
            raise SettingsError(f"--out {path} is not a file. Name one, such as calibrated.toml.")
        if path.samefile(source):
            raise SettingsError(f"--out {path} is the settings file itself. Name another.")
        if path.suffix.lower() != ".toml" and path.stat().st_size:
            raise SettingsError(
                f"--out {path} exists and is not a .toml file, so it was left as it is. Name another."
            )
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise SettingsError(
            f"The folder {path.parent.resolve()} does not exist or cannot be written. "
            "Name a place for the calibrated settings with --out."
        )
    return path


def settings_text(settings: Settings, outcome: FinishedCalibration, folder: Path) -> str:
    """The user's settings for a file in `folder`, with the calibrated strategy alone and no `start` or `end`.

    It holds no run number or time, so the same calibration gives the same text.
    """
    document = settings.model_dump(mode="json", exclude_defaults=True, exclude={"start", "end", "strategies"})
    for key in ("costs", "broker"):  # A key that repeats its default still wins over a broker's preset.
        if given := getattr(settings, key).model_dump(mode="json", exclude_unset=True, exclude_none=True):
            document[key] = given
    for key in ("folder", *MARKET_FILES):
        if (path := getattr(settings.data, key)) is not None:
            document["data"][key] = _seen_from(folder.resolve(), path)
    if settings.paper.notify:
        document.setdefault("paper", {})["notify"] = list(settings.paper.notify)
    found, fold = outcome.calibration, outcome.calibration.folds[-1]
    document["strategies"] = {"calibrated": {"kind": "irdav", **outcome.target.fixed, **found.parameters}}
    origin = f"Calibrated on {fold.train_start} to {fold.train_end}, so a replay of those days is in sample."
    comments = [
        line for text in (origin, found.sentence, *outcome.run.notes) for line in textwrap.wrap(text, 100)
    ]
    return "".join(f"# {line}\n" for line in comments) + f"\n{tomli_w.dumps(document)}"


def write_settings(text: str, path: Path, source: Path, warn: Warn, *, keep_name: bool) -> Path:
    """Write `text` and return where it is. A file that already holds it is left alone.

    If `path` holds something else, that file is kept as a backup with `keep_name`, and otherwise the new
    one takes the next free number. The file is as private as `source`, whose secrets it may repeat.
    """
    content = text.encode()
    if keep_name and path.exists() and not _holds(path, content):
        backup = next(name for name in _numbered(Path(f"{path}.bak")) if not os.path.lexists(name))
        path.rename(backup)
        warn(f"{path} already existed. It is kept as {backup}.")
    opener = partial(os.open, mode=source.stat().st_mode & 0o666 | 0o600)
    for name in _numbered(path):
        if _holds(name, content):
            break
        with suppress(FileExistsError), open(name, "xb", opener=opener) as file:
            file.write(content)
            break
    return name


def _numbered(path: Path) -> Iterator[Path]:
    yield path
    for number in count(2):
        yield path.with_stem(f"{path.stem}.{number}")


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content


def _seen_from(folder: Path, path: Path) -> str:
    """Relative for data in or beside the folder, so that they can move together."""
    is_near = path.is_relative_to(folder.parent) and folder.parent != Path(folder.anchor)
    return (Path(os.path.relpath(path, folder)) if is_near else path).as_posix()
