"""A paper account's deposits, once some of their days are booked."""

import datetime as dt
import math
from collections.abc import Sequence

from carrysim.config.broker import Deposit
from carrysim.storage.runs import Run

_ROUNDING = 1e-12


def deposits_to_book(listed: Sequence[Deposit], run: Run | None) -> tuple[Deposit, ...]:
    """Booked days keep the deposits that they had. If those `listed` for them differ, the next day makes it up."""
    if run is None or (last_day := run.last_day) is None:
        return tuple(listed)
    recorded = map(Deposit.model_validate, run.settings.get("deposits", ()))
    booked = [each for each in recorded if each.date <= last_day]
    amounts = [each.amount for each in listed if each.date <= last_day] + [-each.amount for each in booked]
    if abs(owed := math.fsum(amounts)) > _ROUNDING * math.fsum(map(abs, amounts)):
        booked.append(Deposit(date=last_day + dt.timedelta(days=1), amount=owed))
    return (*booked, *(each for each in listed if each.date > last_day))
