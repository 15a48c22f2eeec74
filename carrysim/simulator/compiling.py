"""The daily step, compiled. Importing this loads numba, which takes about half a second."""

import inspect
from collections.abc import Callable
from types import ModuleType

from numba.extending import register_jitable

from carrysim.simulator import arrays, day, interest, margin, trading
from carrysim.strategies.compiled import Function, compiled

CORE = (arrays, day, interest, margin, trading)


def inline_all(*modules: ModuleType) -> None:
    """Let compiled code call the modules' functions. They allocate nothing, so no references are counted."""
    for module in modules:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function)


def with_core(purpose: str, *modules: ModuleType) -> Callable[[Function], Function]:
    """Compiles a function that calls the daily step, and perhaps the functions of further `modules`."""
    return compiled(purpose, depends_on=(*CORE, *modules), _nrt=False)


inline_all(*CORE[1:])


@with_core("the daily step")
def run_days(
    first: int,
    last: int,
    pause: int,
    span: arrays.Span,
    terms: arrays.Terms,
    agenda: arrays.Agenda,
    books: arrays.Books,
) -> int:
    return day.run_days(first, last, pause, span, terms, agenda, books)
