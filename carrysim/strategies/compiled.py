"""Numba compilation with a disk cache, and one notice when the user has to wait for the compiler.

Numba checks a cached function against its own source file only. So keep a compiled function in one file
with the compiled functions and the constants that it uses, or name their modules in `depends_on`.
"""

import hashlib
import inspect
import logging
import sys
from collections.abc import Callable, Collection
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_notices: dict[object, str] = {}
_shown: set[str] = set()


def compiled(
    purpose: str, depends_on: Collection[ModuleType] = (), **options: Any
) -> Callable[[Function], Function]:
    """Like `numba.njit(**options)`, but cached, free of the GIL, and with numpy's division by zero.

    `purpose` completes "Compiling ...". Functions that share a purpose share one notice.
    """
    options = {"nogil": True, "error_model": "numpy", **options}

    def decorate(function: Function) -> Function:
        # The cache's file is named after the function. An older one may name a class that is gone.
        sources = "".join(map(inspect.getsource, (sys.modules[function.__module__], *depends_on)))
        function.__qualname__ += "_" + hashlib.sha256(sources.encode()).hexdigest()[:12]
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
            outlook = "Later runs reuse the result."
        except RuntimeError:  # Neither the package's folder nor the user's cache folder can be written.
            dispatcher = numba.njit(**options)(function)
            outlook = "To keep the result for later runs, set NUMBA_CACHE_DIR to a folder that you can write."
        _notices[dispatcher] = f"Compiling {purpose}, which takes a few seconds. {outlook}"
        return cast(Function, dispatcher)

    return decorate


class _Announcer(event.Listener):  # type: ignore[misc]
    """Numba raises its compile event only after it has missed the cache, and under its compiler lock."""

    def on_start(self, started: Any) -> None:
        notice = _notices.get(started.data["dispatcher"])
        if notice and notice not in _shown:
            _shown.add(notice)
            logging.getLogger("carrysim").info(notice)

    def on_end(self, ended: Any) -> None:
        """Required by numba."""


event.register("numba:compile", _Announcer())
