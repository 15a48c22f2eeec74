"""IRDAV's loop, compiled. Importing this loads numba."""

from carrysim.research.irdav_core import loop
from carrysim.simulator.arrays import Agenda, Books, Span, Terms
from carrysim.simulator.compiling import inline_all, with_core
from carrysim.strategies import irdav_machine

inline_all(irdav_machine, loop)


@with_core("IRDAV's daily step", irdav_machine, loop)
def run_days(
    first: int, last: int, span: Span, terms: Terms, agenda: Agenda, books: Books, machine: loop.Machine
) -> int:
    return loop.run_days(first, last, span, terms, agenda, books, machine)
