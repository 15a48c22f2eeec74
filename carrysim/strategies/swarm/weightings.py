"""The five benchmark weightings of Reid, Malan and Engelbrecht, on the swarm's forecasts and limits."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from carrysim.feeds.market import Floats
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.swarm.funded import NO_POSITIVE_MEAN, FundedPortfolio, Outlook
from carrysim.strategies.swarm.problem import repaired


class Weighting(FundedPortfolio):
    """A rule gives each currency a share; the swarm's repairs then bring the shares within the limits."""

    is_informed: ClassVar[bool] = True

    @abstractmethod
    def shares(self, outlook: Outlook, account: AccountView) -> Floats:
        """None is negative, and at least one is positive."""

    def allocate(self, outlook: Outlook, account: AccountView) -> Floats | None:
        if self.is_informed and not (outlook.mean > 0).any():
            account.explain(cash=NO_POSITIVE_MEAN)
            return None
        shares = self.shares(outlook, account)
        # No rule sells short, and equal shares compete for a limited number of holdings by their means.
        limits = outlook.limits._replace(lower=max(outlook.limits.lower, 0.0), spare_floor=False)
        order = np.argsort(_ranks(outlook))
        weights = np.empty(len(shares))
        weights[order] = repaired(shares[order] / shares.sum(), limits)
        account.explain(expected_return=float(weights @ outlook.mean))
        return weights


class EqualWeighting(Weighting):
    """Eq. 10."""

    is_informed = False

    def shares(self, outlook: Outlook, account: AccountView) -> Floats:
        return np.ones(len(outlook.mean))


class RandomWeighting(Weighting):
    """Eq. 11."""

    is_informed = False

    def shares(self, outlook: Outlook, account: AccountView) -> Floats:
        return 1 - account.random().random(len(outlook.mean))


class ScaleWeighting(Weighting):
    """Eq. 12: each currency gets half as much as the one ranked above it."""

    def shares(self, outlook: Outlook, account: AccountView) -> Floats:
        return 0.5 ** _ranks(outlook)


class ReturnWeighting(Weighting):
    """In proportion to the positive means, as the paper's text says. Its eq. 13 prints the inverse."""

    def shares(self, outlook: Outlook, account: AccountView) -> Floats:
        return np.maximum(outlook.mean, 0.0)


class ScaledReturnWeighting(Weighting):
    """Eq. 14, through logarithms so that no power overflows."""

    def shares(self, outlook: Outlook, account: AccountView) -> Floats:
        bases = np.maximum(2 + outlook.mean, np.finfo(float).tiny)
        logarithms = (len(bases) - _ranks(outlook)) * np.log(bases)
        return np.asarray(np.exp(logarithms - logarithms.max()))


def _ranks(outlook: Outlook) -> Floats:
    """1 for the highest mean. Ties go by code."""
    order = np.lexsort((np.array(outlook.currencies), -outlook.mean))
    return np.argsort(order).astype(np.float64) + 1
