"""Read settings from a file, a preset or a mapping."""

import codecs
import datetime as dt
import json
import os
import re
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path, PureWindowsPath
from typing import Any

from carrysim.config.errors import SettingsError
from carrysim.config.limits import MAX_SETTINGS_BYTES
from carrysim.config.model import validate
from carrysim.config.nesting import with_nested
from carrysim.config.paths import real_path, user_path
from carrysim.config.secrets import masked
from carrysim.config.settings import KEY_HOMES, MARKET_FILES, Settings

_UNREADABLE = "\ufffd"
_BACKSLASH_ADVICE = (
    "In double quotes a backslash starts an escape. Write a Windows path with forward slashes "
    "(\"C:/data/market\") or in single quotes ('C:\\data\\market')."
)


def load_settings(source: str | os.PathLike[str] | Mapping[str, Any] | None = None) -> Settings:
    """Settings from a TOML file, from a mapping of the same shape, or the default comparison."""
    if source is None:
        return load_preset("default")
    if isinstance(source, Mapping):
        return _anchored(validate(Settings, source, "settings", homes=KEY_HOMES), Path.cwd(), "settings")
    path = user_path(source)
    settings = validate(Settings, _parse(_read_text(path), str(path)), str(path), homes=KEY_HOMES)
    return _anchored(settings, path.resolve().parent, str(path))


def preset_text(name: str) -> str:
    return (files("carrysim.config") / "presets" / f"{name}.toml").read_text(encoding="utf-8")


def load_preset(name: str) -> Settings:
    return validate(Settings, tomllib.loads(preset_text(name)), f"preset {name}")


def revise(settings: Settings, **changes: Any) -> Settings:
    """A validated copy with top-level keys replaced."""
    return validate(Settings, {**dict(settings), **changes}, "settings")


def with_options(
    settings: Settings,
    data: str | os.PathLike[str] | None = None,
    start: dt.date | str | None = None,
    end: dt.date | str | None = None,
) -> Settings:
    """Apply `--data`, `--start` and `--end`, which win over the file."""
    changes: dict[str, Any] = {key: day for key, day in (("start", start), ("end", end)) if day is not None}
    if data is not None:
        folder = real_path(user_path(data))
        changes["data"] = settings.data.model_copy(update={"folder": folder, "source": "auto"})
    return revise(settings, **changes)


def settings_json(settings: Settings) -> str:
    """Settings as the ledger keeps them: complete, but with no credentials."""
    return json.dumps(masked(settings.model_dump(mode="json")), ensure_ascii=False)


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_SETTINGS_BYTES + 1)
    except OSError as error:
        raise SettingsError(
            f"Cannot read the settings file {path}: {error.strerror}. `carrysim init` writes one."
        ) from None
    if len(raw) > MAX_SETTINGS_BYTES:
        raise SettingsError(f"{path} is over the limit of {MAX_SETTINGS_BYTES:,} bytes for a settings file.")
    encoding = "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    return re.sub(r"\r\n?", "\n", raw.decode(encoding, errors="replace"))


def _parse(text: str, place: str) -> dict[str, Any]:
    try:
        values = tomllib.loads(text)
    except RecursionError:
        raise SettingsError(f"{place} nests its values too deeply to be a settings file.") from None
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else ""
        advice = ""
        if _UNREADABLE in line or "\0" in line:
            advice = "Save the file as UTF-8."
        elif "\\" in line:
            advice = _BACKSLASH_ADVICE
        elif re.search("[\u2018\u2019\u201c\u201d]", line):
            advice = "Replace the curly quotes with straight ones."
        elif re.search(r"[^\S \t]", line):
            advice = "The line holds a no-break space or the like. Type an ordinary space in its place."
        raise SettingsError(f"{place} is not valid TOML: {error}. {advice}".strip()) from None
    # A comment in a Windows code page does no harm. A name or a path would be wrong.
    if _UNREADABLE in text and _UNREADABLE in repr(values):
        outside_comment = re.search(f"^[^#\n]*{_UNREADABLE}", text, re.MULTILINE)
        start = outside_comment.start() if outside_comment else text.index(_UNREADABLE)
        row = text.count("\n", 0, start) + 1
        raise SettingsError(f"{place}, line {row}: the text is not UTF-8. Save the file as UTF-8.")
    return values


def _anchored(settings: Settings, folder: Path, place: str) -> Settings:
    """Make every path absolute, so that the settings mean the same from any working folder."""

    def anchor(key: str, text: str) -> Path:
        if re.search(r"[\x00-\x1f]", text):
            raise SettingsError(f"{place}: {key} = {text!r} holds a control character. {_BACKSLASH_ADVICE}")
        is_for_windows = PureWindowsPath(text).is_absolute() or "\\" in text
        if is_for_windows and os.name != "nt" and not (folder / text).exists():
            raise SettingsError(
                f"{place}: {key} = '{text}' is a Windows path, and this is not Windows. "
                "Write it with forward slashes, relative to the settings file."
            )
        return real_path(folder / user_path(text))

    paths = {
        key: anchor(f"data.{key}", str(path))
        for key in ("folder", *MARKET_FILES)
        if (path := getattr(settings.data, key)) is not None
    }

    def anchor_table(name: str, table: Mapping[str, Any]) -> dict[str, Any]:
        anchored = with_nested(name, table, anchor_table)
        file, colon, class_name = str(table.get("kind")).rpartition(":")
        if colon:
            anchored["kind"] = f"{anchor(f'strategies.{name}.kind', file)}:{class_name}"
        if table.get("kind") == "weights" and isinstance(table.get("file"), str | os.PathLike):
            anchored["file"] = str(anchor(f"strategies.{name}.file", str(table["file"])))
        return anchored

    strategies = {name: anchor_table(name, table) for name, table in settings.strategies.items()}
    return settings.model_copy(
        update={"data": settings.data.model_copy(update=paths), "strategies": strategies}
    )
