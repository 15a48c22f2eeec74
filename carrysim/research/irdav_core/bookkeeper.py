"""Book a new IRDAV account's days with its decisions made inside the loop."""

import math
from functools import partial
from typing import Any

import numpy as np

from carrysim.feeds.market import Floats
from carrysim.research.irdav_core import loop
from carrysim.research.irdav_core.loop import Machine, RiskLimits
from carrysim.research.irdav_core.shared_inputs import SharedInputs
from carrysim.simulator.arrays import HALTED, NO_ORDER, Books
from carrysim.simulator.bookkeeper import _NEVER, Bookkeeper
from carrysim.simulator.context import RunContext
from carrysim.strategies.irdav import Irdav

_UNMANAGED = RiskLimits(math.inf, -math.inf, math.inf, 0, 0)


def limits_of(strategy: Irdav, days: int) -> RiskLimits:
    """An unmanaged basket has limits that are never reached. No wait needs to outlast the `days`."""
    if not strategy.managed:
        return _UNMANAGED
    waits = min(strategy.stop_loss_wait, days), min(strategy.take_profit_wait, days)
    return RiskLimits(
        float(strategy.threshold), float(strategy.stop_loss), float(strategy.take_profit), *waits
    )


class IrdavBookkeeper(Bookkeeper):
    """`start` it, and then `finish` it or read its `excess_index`. After the latter it can be started again.

    `marks` take the place of the market's on the days that will be booked.
    """

    machine: Machine

    def __init__(
        self,
        context: RunContext,
        shared: SharedInputs,
        *,
        compiled: bool,
        marks: Floats | None = None,
        spare: Books | None = None,
    ) -> None:
        self._shared = shared
        super().__init__(context, context.open_account(), shared.rows, compiled=compiled, spare=spare)
        if marks is not None:
            span = self.period.span
            repriced = np.array(np.vstack([span.marks[:1], marks]), order="C")
            self.period = self.period._replace(span=span._replace(marks=repriced))

    def start(self, baskets: Floats, leverage: Floats, limits: RiskLimits, risk_weights: Floats) -> None:
        shared = self._shared
        self.machine = Machine(
            limits,
            risk_weights,
            shared.scores,
            shared.starts_month,
            shared.month,
            leverage,
            self._delay,
            memory=np.zeros(4),
            buys_basket=np.zeros(self.days + 1, dtype=bool),
        )
        self.agenda.order[:] = NO_ORDER
        self.agenda = self.agenda._replace(weights=baskets)
        self._booked, self._halted = 0, _NEVER
        self._bind()

    def excess_index(self, days: int) -> Floats:
        """On the first `days`. It is 0 from the day of a ruin, or of a withdrawal that the account cannot spare."""
        last = self._run(days, days, _NEVER)
        last -= bool(self.books.happened[last] & HALTED)
        index = np.zeros(days)
        np.divide(self.books.equity[1 : last + 1], self.books.cash[1 : last + 1], out=index[:last])
        return index

    def _bind(self) -> None:
        super()._bind()
        if hasattr(self, "machine"):
            # Not a method of this object: such a cycle keeps a search's books until the collector runs.
            self._run_days = partial(_run_machine, self.machine, None if self._is_compiled else self._shared)


def _run_machine(
    machine: Machine, for_python: SharedInputs | None, first: int, last: int, pause: int, *arrays: Any
) -> int:
    if for_python is None:
        from carrysim.research.irdav_core.compiling import run_days

        return run_days(first, last, *arrays, machine)  # type: ignore[call-arg]
    plain = Machine._make(each.data if isinstance(each, np.ndarray) else each for each in machine)
    return loop.run_days(first, last, *arrays, plain._replace(scores=for_python.listed_scores))  # type: ignore[call-arg,arg-type]
