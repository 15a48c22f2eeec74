"""Value the practice account after a paper day, and split what it and the paper account made."""

import datetime as dt
from dataclasses import replace

from sqlalchemy import Connection

from carrysim.paper.mirror.interface import BrokerAccount
from carrysim.paper.mirror.paper_side import read_return
from carrysim.storage.mirror import MirrorState, Valuation, newest_valuations, read_transactions
from carrysim.storage.runs import find_run


def value_account(
    connection: Connection,
    mirror: MirrorState,
    account: BrokerAccount,
    strategy: str,
    date: dt.date,
    time: str,
) -> Valuation:
    """A later valuation for the same paper day takes the place of the earlier one."""
    opening = Valuation(0, strategy, date, time, account.last_transaction, account.value, account.balance)
    earlier = newest_valuations(connection, mirror, 2)
    if not earlier:
        return opening
    before = next(each for each in earlier if each.date < date or not each.number)
    since = read_transactions(connection, mirror, before.last_transaction)
    transfer = sum(each.transfer for each in since)
    spread = sum(each.spread or 0.0 for each in since)
    realised = sum(each.profit + each.conversion_cost for each in since)
    unrealised = (account.value - account.balance) - (before.value - before.balance)
    run = find_run(connection, mirror.run)
    paper = read_return(connection, run, strategy, before.date, date, with_first_costs=not before.number)
    scale = max(before.value, 0.0)
    return replace(
        opening,
        number=before.number + 1,
        transfer=transfer,
        broker_profit=account.value - before.value - transfer,
        # As if every fill had been at the middle price.
        broker_price_gain=realised + unrealised + spread,
        broker_spread=spread,
        broker_financing=sum(each.financing for each in since),
        paper_profit=scale * paper.total,
        paper_price_gain=scale * paper.price_gain,
        paper_spread=scale * paper.spread,
        paper_financing=scale * paper.financing,
        paper_cash_interest=scale * paper.cash_interest,
    )
