"""A strategy of your own. Run it with `carrysim replay examples/momentum.toml`."""

from carrysim import AccountView, MarketView, Strategy, Weights, long_short


class Momentum(Strategy):
    """Buy the three currencies that rose most over the window; sell the three that fell most."""

    window: int = 63

    def decide(self, today: MarketView, account: AccountView) -> Weights | None:
        if not today.starts_month:
            return None
        return long_short(today.returns(self.window).sum(), size=3)
