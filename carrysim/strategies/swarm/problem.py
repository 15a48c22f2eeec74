"""The portfolio problem: the best ratio of gain to risk among weights that sum to 1 within limits."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from carrysim.config.errors import DataError
from carrysim.feeds.market import Floats
from carrysim.strategies.swarm.repairs import Bounds, Limits, repair
from carrysim.strategies.swarm.simd import new_table

ROUNDING = 1e-12


class RisklessError(DataError):
    """Some portfolio gains with no variance, so the ratio has no maximum. `weights` is that portfolio."""

    def __init__(self, weights: Floats) -> None:
        super().__init__("The covariance is singular: some portfolio gains with no risk at all.")
        self.weights = weights


def limits_for(
    assets: int, lower: float, upper: float, max_holdings: int | None, *, reflect: bool = False
) -> Limits:
    """Raises ValueError if no weights can meet them."""
    holdings = assets if max_holdings is None else min(assets, max_holdings)
    held = f"max_holdings = {holdings}" if holdings < assets else f"only {holdings} to choose from"
    if lower > upper:
        raise ValueError(f"min_weight = {lower:g} is above max_weight = {upper:g}")
    if holdings * upper < 1 - ROUNDING:
        raise ValueError(
            f"with max_weight = {upper:g} and {held}, the weights reach at most {holdings * upper:g} and "
            f"cannot sum to 1; raise max_weight to at least 1/{holdings}"
        )
    if holdings * lower > 1 + ROUNDING:
        raise ValueError(
            f"{holdings} weights of min_weight = {lower:g} come to {holdings * lower:g} and cannot sum to 1; "
            f"lower min_weight to at most 1/{holdings}"
        )
    return Limits(float(lower), float(upper), holdings, reflect, spare_floor=not reflect)


def _same_for_all(assets: int, limits: Limits) -> Bounds:
    floors, caps = np.full(assets, limits.lower), np.full(assets, limits.upper)
    return Bounds(floors, caps, limits.upper < np.inf, np.empty((0, assets)), np.empty(0), np.empty(0))


def repaired(weights: Floats, limits: Limits, bounds: Bounds | None = None) -> Floats:
    """`weights` after the repairs that every particle gets, with rounding dust swept to 0."""
    table, held = new_table(len(weights)), new_table(len(weights))
    table[:], held[:] = weights[:, None], 1.0
    repair(table, limits, bounds or _same_for_all(len(weights), limits), held)
    return without_dust(table[:, 0])


def without_dust(weights: Floats) -> Floats:
    return np.where(np.abs(weights) < ROUNDING, 0.0, weights)


@dataclass(frozen=True)
class Problem:
    """`mean` is net of the risk-free rate. Each unit of weight moved from `previous` costs `penalty`.

    `named_bounds` are for single assets and groups. They never come with a limit on holdings.
    """

    mean: Floats
    covariance: Floats
    limits: Limits
    previous: Floats
    penalty: float = 0.0
    named_bounds: Bounds | None = None

    @cached_property
    def bounds(self) -> Bounds:
        return self.named_bounds or _same_for_all(len(self.mean), self.limits)

    @cached_property
    def scales(self) -> Floats:
        """Each asset's standard deviation, kept far enough from 0 to divide by."""
        deviations = np.sqrt(np.diag(self.covariance))
        return np.asarray(np.maximum(deviations, 1e-4 * deviations.max()))

    def among(self, held: NDArray[np.bool_]) -> Self:
        """The convex problem that is left once the assets to hold are chosen. Selling the rest has a cost."""
        return replace(
            self,
            mean=self.mean[held] - self.penalty * abs(self.previous[~held]).sum(),
            covariance=self.covariance[np.ix_(held, held)],
            limits=self.limits._replace(holdings=int(held.sum()), reflect=False, spare_floor=True),
            previous=self.previous[held],
        )

    # These sum with einsum, not BLAS, whose last bit can depend on its number of threads.

    def gain(self, weights: Floats) -> float:
        return float(np.einsum("i,i", weights, self.mean) - self.penalty * abs(weights - self.previous).sum())

    def volatility(self, weights: Floats) -> float:
        return float(max(np.einsum("i,ij,j", weights, self.covariance, weights), 0.0) ** 0.5)

    def score(self, weights: Floats) -> float:
        """The ratio, or the gain itself if that is a loss: dividing a loss by its risk would reward risk."""
        gain = self.gain(weights)
        if gain <= 0:
            return gain
        volatility = self.volatility(weights)
        if volatility <= max(1e-5 * (abs(weights) * self.scales).sum(), 1e-9 * gain):  # mere rounding
            raise RisklessError(weights)
        return gain / volatility
