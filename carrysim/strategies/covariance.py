"""Covariance estimators. Each takes daily returns, a row a day with the newest last."""

import numpy as np

from carrysim.feeds.market import Floats
from carrysim.strategies.account_view import AccountView

# Beyond this the inverse mostly magnifies noise: a peg, twin currencies, or too few days.
MAX_CONDITION_NUMBER = 1e6


def sample_covariance(returns: Floats) -> Floats:
    deviations = returns - returns.mean(axis=0)
    covariance: Floats = deviations.T @ deviations / (len(returns) - 1)
    return covariance


def shrunk_covariance(returns: Floats) -> Floats:
    """Ledoit and Wolf (2004): the covariance, pulled towards its mean variance times the identity."""
    days, size = returns.shape
    deviations = returns - returns.mean(axis=0)
    covariance = deviations.T @ deviations / days
    target = np.eye(size) * np.trace(covariance) / size
    distance = ((covariance - target) ** 2).sum()
    noise = (((deviations**2).sum(axis=1) ** 2).mean() - (covariance**2).sum()) / days
    shrinkage = min(noise / distance, 1.0) if distance > 0 else 0.0
    shrunk: Floats = covariance + shrinkage * (target - covariance)
    return shrunk


def ewma_covariance(returns: Floats, half_life_days: float) -> Floats:
    """The covariance with each day's weight halving every `half_life_days`."""
    weights = 0.5 ** (np.arange(len(returns))[::-1] / half_life_days)
    return np.atleast_2d(np.cov(returns, rowvar=False, aweights=weights))


def is_well_conditioned(covariance: Floats) -> bool:
    if not np.isfinite(covariance).all():
        return False
    eigenvalues = np.linalg.eigvalsh(covariance)
    # The floor is rounding noise: a daily move of one part in 1e12.
    return bool(eigenvalues[0] > max(eigenvalues[-1] / MAX_CONDITION_NUMBER, 1e-24))


def report_singular(account: AccountView) -> None:
    account.explain(fallback="cash: even the shrunk covariance is singular")
    account.warn("The covariance is singular even when shrunk, as when no price moves. Holding cash.")
