"""What all the accounts of a run share."""

from carrysim.config.settings import Settings
from carrysim.feeds.market import Market
from carrysim.feeds.quality import data_warnings
from carrysim.simulator.account import Account
from carrysim.simulator.broker_terms import terms_for


class RunContext:
    """`first_row` is the market's row of the run's first day. `warnings` are the data's, by row, if known already."""

    def __init__(
        self, market: Market, settings: Settings, first_row: int, warnings: dict[int, list[str]] | None = None
    ) -> None:
        self.market = market
        self.settings = settings.with_preset()
        self.first_row = first_row
        self.terms = terms_for(self.settings, market)
        self.warnings = data_warnings(market, settings.data, first_row) if warnings is None else warnings

    def open_account(self) -> Account:
        return Account.open(self.market.currencies, self.settings.capital, self.market.days[self.first_row])
