"""Seeded portfolio problems."""

import numpy as np


def factor_model(assets, seed, factors=3, own_risk=(0.03, 0.15), market=0.0):
    """Means and a covariance. The less risk an asset has of its own, the narrower the ridge to the optimum."""
    random = np.random.default_rng([seed, assets, factors])
    loadings = random.normal(0, 0.1, (assets, factors))
    loadings[:, 0] += market
    covariance = loadings @ loadings.T + np.diag(random.uniform(*own_risk, assets) ** 2)
    return random.uniform(0, 0.1, assets), covariance
