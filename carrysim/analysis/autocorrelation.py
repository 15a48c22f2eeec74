"""The variance of a mean whose terms depend on their neighbours."""

import numpy as np

from carrysim.feeds.market import Floats

# Andrews and Monahan (1992): nearer to 1, undoing the prewhitening would blow the estimate up.
_MAX_PERSISTENCE = 0.97


def long_run_variance(values: Floats) -> float:
    """The limit of n × the variance of the mean of n such values.

    The quadratic-spectral kernel with Andrews's bandwidth, after AR(1) prewhitening.
    """
    centred = values - values.sum() / len(values)
    persistence = _first_autocorrelation(centred)
    residuals = centred[1:] - persistence * centred[:-1]
    count = len(residuals)
    covariances = np.correlate(residuals, residuals, "full")[count - 1 :] / (count - 1)
    left = _first_autocorrelation(residuals)
    bandwidth = 1.3221 * (4 * left**2 / (1 - left) ** 4 * count) ** 0.2
    total = covariances[0]
    if bandwidth > 0:
        x = 1.2 * np.pi * np.arange(1, count) / bandwidth
        total += 2 * (3 / x**2 * (np.sin(x) / x - np.cos(x))) @ covariances[1:]
    return max(float(total), 0.0) / (1 - persistence) ** 2


def _first_autocorrelation(values: Floats) -> float:
    squares = float(values[:-1] @ values[:-1])
    slope = float(values[1:] @ values[:-1]) / squares if squares else 0.0
    return min(max(slope, -_MAX_PERSISTENCE), _MAX_PERSISTENCE)
