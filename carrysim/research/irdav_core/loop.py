"""The days of an IRDAV account with no call to Python between them. Like the daily step, it runs plain or compiled."""

from typing import NamedTuple

from carrysim.feeds.market import Floats
from carrysim.simulator.arrays import HALTED, Agenda, Books, Flags, Integers, Span, Terms
from carrysim.simulator.day import finish_day, must_stop, open_day
from carrysim.strategies.irdav_machine import NEUTRAL, advance, risk_metric

# The entries of `Machine.memory`.
SIDE, WAIT, PEAK, TROUGH = range(4)


class RiskLimits(NamedTuple):
    """IRDAV's settings of these names."""

    threshold: float
    stop_loss: float
    take_profit: float
    stop_loss_wait: int
    take_profit_wait: int


class Machine(NamedTuple):
    """What the decisions read and write. The arrays by day have the daily step's rows."""

    limits: RiskLimits
    risk_weights: Floats  # indicator
    scores: Floats  # day, indicator
    starts_month: Flags
    month: Integers  # by day: the row of `Agenda.weights` that holds its basket
    leverage: Floats  # by day
    fill_delay: int
    memory: Floats
    buys_basket: Flags  # by day: the order that was decided is not for cash


def run_days(
    first: int, last: int, span: Span, terms: Terms, agenda: Agenda, books: Books, machine: Machine
) -> int:
    """Book and decide the days from `first` to `last`, and return the last one reached."""
    for day in range(first, last + 1):
        open_day(day, span, terms, agenda, books)
        if not machine.fill_delay and books.equity[day] > 0:
            _decide(day, agenda, books, machine)
        finish_day(day, span, terms, agenda, books)
        if machine.fill_delay and not books.happened[day] & HALTED:
            _decide(day, agenda, books, machine)
        if must_stop(day, books):
            return day
    return last


def _decide(day: int, agenda: Agenda, books: Books, machine: Machine) -> None:
    memory, limits = machine.memory, machine.limits
    before = int(memory[SIDE])
    side, wait, memory[PEAK], memory[TROUGH], _ = advance(
        before,
        int(memory[WAIT]),
        memory[PEAK],
        memory[TROUGH],
        books.equity[day] / books.cash[day],
        risk_metric(machine.scores[day], machine.risk_weights),  # type: ignore[arg-type]
        limits.threshold,
        limits.stop_loss,
        limits.take_profit,
        limits.stop_loss_wait,
        limits.take_profit_wait,
    )
    memory[SIDE], memory[WAIT] = side, wait
    if side != before or (side != NEUTRAL and machine.starts_month[day]):
        due = day + machine.fill_delay
        agenda.order[due], agenda.decided[due] = machine.month[day], day
        agenda.scale[due] = side * machine.leverage[day]
        machine.buys_basket[day] = side != NEUTRAL
