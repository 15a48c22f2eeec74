"""Word the mistakes in a user's class briefly, and point to the user's own line."""

import inspect
import linecache
import re
import sys
import traceback
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from types import FrameType, TracebackType
from typing import NamedTuple, ParamSpec, TypeVar

from carrysim.config.errors import CarrysimError, StrategyError, suggest
from carrysim.config.paths import is_installed

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{shown_name(self.file)}, line {self.line}"

    def narrowed(self, *patterns: str) -> "Place":
        """The first line of the block that begins here to match a pattern, the earlier ones first."""
        linecache.checkcache(self.file)
        block = inspect.getblock(linecache.getlines(self.file)[self.line - 1 :])
        found = (at for pattern in patterns for at, text in enumerate(block) if re.search(pattern, text))
        return Place(self.file, self.line + next(found, 0))


def shown_name(file: str) -> str:
    """A notebook keeps each cell under a made-up file name."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    cell = shell.compile.format_code_name(file) if shell else None
    return " ".join(cell) if cell else file


def is_users(frame: FrameType) -> bool:
    file = frame.f_globals.get("__file__")
    return not (isinstance(file, str) and is_installed(Path(file).resolve()))


def users_place(frames: Iterable[tuple[FrameType, int]], file: str | None = None) -> Place | None:
    """Of `frames`, innermost first, the first in `file`, or else the first in any code of the user's."""
    places = [(Place(frame.f_code.co_filename, line), is_users(frame)) for frame, line in frames]
    wanted = [place for place, _ in places if place.file == file] or [place for place, own in places if own]
    return wanted[0] if wanted else None


def place_in_method(owner: object, name: str, *patterns: str) -> Place | None:
    """None for a built-in strategy's method."""
    code = getattr(inspect.unwrap(getattr(owner, name)), "__code__", None)
    if code is None or is_installed(Path(code.co_filename).resolve()):
        return None
    return Place(code.co_filename, code.co_firstlineno).narrowed(*patterns, r"\bdef ")


def explain_failure(error: BaseException, file: str | None, otherwise: Place | None = None) -> str:
    """The error, and the user's last line that led to it."""
    if isinstance(error, SyntaxError):
        return f"{type(error).__name__}: {error.msg} ({error.filename}, line {error.lineno})"
    frames = list(traceback.walk_tb(error.__traceback__))[::-1]
    place = users_place(frames, file) or otherwise or Place(frames[0][0].f_code.co_filename, frames[0][1])
    if isinstance(error, CarrysimError):
        return str(error) if re.search(r", line \d+\)", str(error)) else f"{error} ({place})"
    return f"{type(error).__name__}: {error} ({place}).{_advice(error)}"


def _advice(error: BaseException) -> str:
    if isinstance(error, KeyError) and re.fullmatch("'[A-Z]{3}/?[A-Z]{3}'", str(error)):
        return " Prices, returns and rates go by currency, such as 'AUD', and not by pair."
    if isinstance(error, TypeError) and re.search(r"\bdecide\(\) (takes|missing)", str(error)):
        return " Write `def decide(self, today, account)`."
    if isinstance(error, AttributeError) and (name := re.search(r"has no attribute '(\w+)'", str(error))):
        hint = suggest(name[1], (each for each in dir(error.obj) if not each.startswith("_")))
        return f" {hint}" if hint.startswith("Did") else ""
    return ""


def short_traceback(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """A StrategyError from `function` shows only the user's own frames."""

    @wraps(function)
    def calling(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        try:
            return function(*arguments, **keywords)
        except StrategyError as error:
            cause, kept = error.__cause__, None
            for frame, line in list(traceback.walk_tb(cause.__traceback__ if cause else None))[::-1]:
                kept = TracebackType(kept, frame, frame.f_lasti, line) if is_users(frame) else kept
            if cause is not None:
                cause.__cause__, cause.__traceback__ = None, kept
            raise error.with_traceback(None) from cause if kept else None

    return calling
