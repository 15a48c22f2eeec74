"""One account that trades each fold's settings in turn, and pays for every change."""

from collections.abc import Mapping

from carrysim.feeds.view import MarketView
from carrysim.simulator.events import SettingsChange
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.base import Strategy, Weights
from carrysim.strategies.irdav import Irdav
from carrysim.strategies.irdav_machine import NEUTRAL


class Refitted(Strategy):
    """`fits` maps the number of the day on which settings take over to those settings.

    The side, the wait, the peak and the trough carry over. The basket is chosen afresh and traded to.
    """

    fits: dict[int, Irdav]

    def decide(self, today: MarketView, account: AccountView) -> Weights | None:
        state = account.state
        since = max(day for day in self.fits if day <= today.day_number)
        takes_over = since == today.day_number > 0
        if takes_over:
            account.announce(
                SettingsChange, f"Now trading the settings of fold {sorted(self.fits).index(since) + 1}."
            )
            del state["basket"]
        weights = self.fits[since].decide(today, account)
        if takes_over and weights is None and state["side"] != NEUTRAL:
            return {code: state["side"] * weight for code, weight in state["basket"].items()}
        return weights


def joined(fits: Mapping[int, Irdav]) -> Strategy:
    """The fits must be sized alike. A lone one is its own strategy."""
    if len(fits) == 1:
        return fits[0]
    return Refitted(fits=dict(fits), **{name: getattr(fits[0], name) for name in Strategy.model_fields})
