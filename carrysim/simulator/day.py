"""The daily step. Replay and paper trading both book a day by calling `StrategyRunner.step`."""

from carrysim.config.settings import Settings
from carrysim.feeds.market import PRICE_CARRY_TRADING_DAYS, Market
from carrysim.feeds.quality import data_warnings
from carrysim.feeds.view import MarketView
from carrysim.simulator.account import Account, PendingOrder
from carrysim.simulator.broker import Broker
from carrysim.simulator.costs import Costs
from carrysim.simulator.decisions import ask, check_market
from carrysim.simulator.events import Close, ForcedClose, Journal, MarketMove, Order, Roll, Ruin
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.base import Strategy
from carrysim.strategies.events import Caution


class RunContext:
    """What all the accounts of a run share. `first_row` is the market's row of the run's first day."""

    def __init__(self, market: Market, settings: Settings, first_row: int) -> None:
        self.market = market
        self.settings = settings
        self.first_row = first_row
        self.costs = Costs.of(settings.costs, market)
        self.warnings = data_warnings(market, settings.data, first_row)

    def open_account(self) -> Account:
        return Account.open(self.market.currencies, self.settings.capital, self.market.days[self.first_row])


class StrategyRunner:
    """One strategy trading one account: a new one, or one that is being continued."""

    def __init__(
        self, context: RunContext, name: str, strategy: Strategy, account: Account | None = None
    ) -> None:
        self.name = name
        self.market = context.market
        self.account = account or context.open_account()
        self.journal = Journal()
        self._strategy = strategy
        self._fill_delay = context.settings.fill_delay
        self._warnings = context.warnings
        self._broker = Broker(self.market, context.costs, self.account, self.journal)
        seed = context.settings.seed if strategy.seed is None else strategy.seed
        self._view = AccountView(self.account, name, seed, self.journal.notices, self.journal.signals)
        check_market(name, strategy, MarketView(self.market, context.first_row, 0, starts_month=True))

    def step(self, row: int) -> None:
        """Book the market's trading day `row`, which follows the account's last."""
        account = self.account
        if account.ruined:
            return
        today = self._open_day(row)

        self._broker.pay_interest((today.date - account.date).days)
        self._mark(row)
        if account.equity > 0 and self._fill_delay == 0:
            self._decide(today)
        if account.equity > 0:
            self._fill(row)
            self._roll()
        if account.equity > 0 and self._fill_delay > 0:
            self._decide(today)

        self._close_day(row)

    def _open_day(self, row: int) -> MarketView:
        account, date = self.account, self.market.days[row]
        number = account.days_booked
        starts_month = number == 0 or date.month != account.date.month or date.year != account.date.year
        if starts_month:
            account.rolls.append(number + self._fill_delay)
        if row in self._warnings:
            self.journal.notices.extend(Caution(date, message) for message in self._warnings[row])
        return MarketView(self.market, row, number, starts_month)

    def _mark(self, row: int) -> None:
        account, market = self.account, self.market
        self.journal.moves.append(MarketMove(row, account.marks))
        account.date, account.marks = market.days[row], market.marks[row]
        account.daily_rates = market.daily_rates[row]
        account.revalue()

    def _fill(self, row: int) -> None:
        account, market = self.account, self.market
        if account.orders and (due := account.take_due_order()) is not None:
            account.waiting = {
                code: due.get(code, 0.0)
                for code, balance in zip(account.currencies[1:], account.balances[1:].tolist(), strict=True)
                if balance or code in due
            }
        if not account.waiting and row not in market.expiries:
            return
        targets = dict.fromkeys(self._expired_positions(row), 0.0)
        fresh, prices = market.fresh[row].tolist(), account.marks.tolist()
        for code in list(account.waiting):
            if fresh[column := market.column[code]]:
                targets[column] = account.waiting.pop(code) * account.equity / prices[column]
        self._broker.trade(targets, row, with_swap=account.days_booked not in account.rolls)

    def _expired_positions(self, row: int) -> list[int]:
        account = self.account
        expired = [column for column in self.market.expiries.get(row, ()) if account.balances[column]]
        for column in expired:
            code = account.currencies[column]
            message = (
                f"{code} has had no price for over {PRICE_CARRY_TRADING_DAYS} trading days, so its position "
                f"was closed at the last one, {account.marks[column]:.6g}. A real exit could have been far worse."
            )
            self.journal.notices.append(ForcedClose(account.date, message, code))
        return expired

    def _roll(self) -> None:
        account = self.account
        if account.days_booked in account.rolls:
            account.rolls = [due for due in account.rolls if due > account.days_booked]
            rolled = self._broker.roll()
            self.journal.notices.append(Roll(account.date, f"Positions rolled for a month: {rolled}."))

    def _decide(self, today: MarketView) -> None:
        if decision := ask(self.name, self._strategy, today, self._view):
            weights = decision.weights
            self.account.orders.append(PendingOrder(today.day_number + self._fill_delay, weights))
            self.journal.decisions.append(decision)
            target = ", ".join([f"{code} {weight:+.1%}" for code, weight in weights.items()]) or "cash"
            self.journal.notices.append(Order(today.date, f"Trade to {target}."))

    def _close_day(self, row: int) -> None:
        account = self.account
        if account.equity <= 0:
            self._broker.trade(dict.fromkeys(range(1, len(account.currencies)), 0.0), row, with_swap=True)
            account.ruined, account.orders, account.waiting, account.rolls = True, [], {}, []
            message = f"Equity fell to {account.equity:,.2f}. The account was closed out and has stopped."
            self.journal.notices.append(Ruin(account.date, message))
        account.days_booked += 1
        self.journal.closes.append(Close(account.balances, account.equity, account.cash))
