"""Value the practice account after a paper day, and split what it and the paper account made."""

from dataclasses import replace

from sqlalchemy import Connection

from carrysim.paper.mirror.interface import Broker, BrokerAccount, BrokerError
from carrysim.paper.mirror.paper_side import PaperWeights, read_profit
from carrysim.storage.mirror import MirrorState, Valuation, newest_valuations, read_transactions
from carrysim.storage.runs import find_run


def read_home_value(broker: Broker, home: str, account: BrokerAccount) -> float:
    """One unit of the paper account's currency, in the practice account's."""
    if home == account.currency:
        return 1.0
    pairs = [each for each in broker.instruments().values() if home in (each.base, each.quote)]
    quotes = broker.quotes(pairs, account.currency)
    for pair in pairs:
        if quote := quotes.get(pair.name):
            return quote.base_value / (1.0 if pair.base == home else (quote.bid + quote.ask) / 2)
    raise BrokerError(f"The broker has no price for {home}, the paper account's currency.")


def value_account(
    connection: Connection,
    mirror: MirrorState,
    account: BrokerAccount,
    paper: PaperWeights,
    home_value: float,
    time: str,
    *,
    is_sizing: bool,
) -> Valuation:
    """A later valuation for the same paper day takes the place of the earlier one.

    `is_sizing` means that orders were just sized on `account`. The positions then stand for a new share of the paper
    account's, which holds until either side trades again, whatever is paid in on paper.
    """
    share = max(account.value, 0.0) / home_value / paper.equity if paper.equity > 0 else 0.0
    opening = Valuation(
        number=0,
        strategy=paper.strategy,
        date=paper.date,
        time=time,
        last_transaction=account.last_transaction,
        value=account.value,
        balance=account.balance,
        paper_share=share,
        home_value=home_value,
    )
    earlier = newest_valuations(connection, mirror, 2)
    if not earlier:
        return opening
    before = next(each for each in earlier if each.date < paper.date or not each.number)
    since = read_transactions(connection, mirror, before.last_transaction)
    transfer = sum(each.transfer for each in since)
    spread = sum(each.spread or 0.0 for each in since)
    realised = sum(each.profit + each.conversion_cost for each in since)
    open_before = before.value - before.balance
    # The strategy may have been changed since, but the positions were those of the one before.
    made = read_profit(
        connection, find_run(connection, mirror.run), before, paper.date, with_first_costs=not before.number
    )
    if not is_sizing:
        share = earlier[0].paper_share if earlier[0].date == paper.date else made.share
    # Paper profit is in the home currency, so what is not yet realised moves with that.
    revalued = open_before * (home_value / before.home_value - 1)
    return replace(
        opening,
        number=before.number + 1,
        paper_share=share,
        transfer=transfer,
        broker_profit=account.value - before.value - transfer,
        # As if every fill had been at the middle price.
        broker_price_gain=realised + account.value - account.balance - open_before + spread,
        broker_spread=spread,
        broker_financing=sum(each.financing for each in since),
        paper_profit=home_value * made.total + revalued,
        paper_price_gain=home_value * made.price_gain + revalued,
        paper_spread=home_value * made.spread,
        paper_financing=home_value * made.financing,
        paper_cash_interest=home_value * made.cash_interest,
    )
