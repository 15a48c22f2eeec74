"""The portfolio with the best Sharpe ratio, for any assets."""

import logging
from collections.abc import Sized
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from carrysim.config.errors import DataError, SettingsError
from carrysim.config.model import Number, WholeNumber, validate
from carrysim.feeds.assets import Assets
from carrysim.strategies.swarm.exact import UnboundedError
from carrysim.strategies.swarm.inputs import Source, as_assets
from carrysim.strategies.swarm.named_bounds import BoundsByName, GroupsByName, named_bounds
from carrysim.strategies.swarm.options import Repair, SearchOptions, Variant
from carrysim.strategies.swarm.problem import Problem, RisklessError, limits_for
from carrysim.strategies.swarm.repairs import Bounds, Limits
from carrysim.strategies.swarm.row_rate import check_rate_per_row
from carrysim.strategies.swarm.solve import Solution, solve

_log = logging.getLogger("carrysim")


@dataclass(frozen=True)
class Portfolio:
    """Figures are in the assets' own unit and period. Cash has weights of 0 and a `sharpe` of None.

    `swarm_sharpes` has each repeat's ratio before the polish. `exact_sharpe` is the proven optimum where
    there is one, and `gap` is the fraction of it by which the best of those repeats fell short.
    """

    weights: pd.Series
    sharpe: float | None
    expected_return: float
    volatility: float
    swarm_sharpes: tuple[float | None, ...]
    exact_sharpe: float | None
    gap: float | None


class Request(SearchOptions):
    risk_free: Number = 0.0
    short: bool = False
    min_weight: Number | None = Field(default=None, ge=-1_000)
    max_weight: Number | None = Field(default=None, le=1_000)
    max_holdings: WholeNumber | None = Field(default=None, ge=1)
    repair: Repair = "clip"
    seed: WholeNumber = Field(default=0, ge=0)


def optimize(
    assets: Source,
    covariance: pd.DataFrame | ArrayLike | None = None,
    *,
    risk_free: float = 0.0,
    short: bool = False,
    min_weight: float | None = None,
    max_weight: float | None = None,
    bounds: BoundsByName | None = None,
    groups: GroupsByName | None = None,
    max_holdings: int | None = None,
    particles: int = 30,
    iterations: int = 3_000,
    variant: Variant = "reid",
    repair: Repair = "clip",
    repeats: int = 1,
    polish: bool = True,
    seed: int = 0,
) -> Portfolio:
    """Find the weights, summing to 1, with the best (expected return - `risk_free`) / standard deviation.

    `assets` is a file; a table of returns with a column an asset; a table with the columns `mean`, `sd` and
    then the correlations; or the means, with their `covariance`. Assets are matched by label.
    `risk_free` is in the unit and period of the means, so with returns it is the rate for one row.

    Weights are long only unless `short` is set or `min_weight` is negative. `bounds` gives an asset or a
    group its own lowest and highest weight, as in `{"Gold": (None, 0.1), "shares": (0.2, 0.6)}`, and
    `groups` lists each group's assets, as in `{"shares": ["US", "UK"]}`.

    The best of `repeats` independent swarms wins; they share all cores, and the result depends on `seed` alone.
    """
    given = {key: value for key, value in locals().items() if key in Request.model_fields}
    request = validate(Request, given, "optimize")
    return best_portfolio(as_assets(assets, covariance), request, bounds, groups)


def best_portfolio(
    assets: Assets, request: Request, bounds: BoundsByName | None = None, groups: GroupsByName | None = None
) -> Portfolio:
    names, mean = assets.mean.index, assets.mean.to_numpy(dtype=float) - request.risk_free
    covariance = assets.covariance.to_numpy(dtype=float)
    limits, named = _limits(request, names, bounds, groups)
    problem = Problem(mean, covariance, limits, previous=np.zeros(len(names)), named_bounds=named)
    try:
        solution = _solve(problem, request, names)
    except DataError:  # A rate that is far too high also leaves short sales with no maximum.
        check_rate_per_row(assets, request.risk_free, False, _log.warning)
        raise
    check_rate_per_row(assets, request.risk_free, solution.score <= 0, _log.warning)
    ratios = tuple(score if score > 0 else None for score in solution.swarm_scores)
    if solution.score <= 0:
        _log.warning(
            f"No portfolio was found that is expected to beat the risk-free rate of {request.risk_free:g}, "
            f"so the answer is cash: every weight is 0. In the same unit, the highest mean is {assets.mean.max():.3g}."
        )
        return Portfolio(
            pd.Series(0.0, names, name="weight"), None, request.risk_free, 0.0, ratios, None, None
        )
    return Portfolio(
        weights=pd.Series(solution.weights, names, name="weight"),
        sharpe=solution.score,
        expected_return=problem.gain(solution.weights) + request.risk_free,
        volatility=problem.volatility(solution.weights),
        swarm_sharpes=ratios,
        exact_sharpe=solution.exact_score,
        gap=solution.gap,
    )


def _limits(
    request: Request, names: pd.Index, bounds: BoundsByName | None, groups: GroupsByName | None
) -> tuple[Limits, Bounds | None]:
    lower = request.min_weight
    if lower is None:
        lower = -np.inf if request.short else 0.0
    elif request.short and lower >= 0:
        raise SettingsError(f"min_weight = {lower:g} forbids the short sales that `short` allows. Drop one.")
    upper = np.inf if request.max_weight is None else request.max_weight
    reflect = request.repair == "reflect"
    if not (_is_empty(bounds) and _is_empty(groups)):
        if request.max_holdings is not None and request.max_holdings < len(names):
            raise SettingsError(
                "max_holdings cannot be combined with bounds on named assets or groups. Drop one."
            )
        named = named_bounds(names, lower, upper, bounds, groups)
        widest = float(named.floors.min()), float(named.caps.max())
        return Limits(*widest, len(names), reflect, spare_floor=not reflect), named
    try:
        return limits_for(len(names), lower, upper, request.max_holdings, reflect=reflect), None
    except ValueError as error:
        raise SettingsError(f"The bounds are impossible: {error}.") from None


def _is_empty(given: object) -> bool:
    return given is None or (isinstance(given, Sized) and not len(given))


def _solve(problem: Problem, request: Request, names: pd.Index) -> Solution:
    try:
        return solve(problem, request, np.random.default_rng(request.seed))
    except RisklessError as error:
        sizes = abs(error.weights)
        largest = [str(names[at]) for at in np.argsort(-sizes)[:3] if sizes[at] > 1e-3 * sizes.max()]
        raise DataError(
            f"The covariance is singular: a portfolio led by {', '.join(largest)} gains with no risk at all, so "
            "the Sharpe ratio has no maximum. Remove a riskless or duplicate asset, or give more rows of "
            "returns than there are assets."
        ) from None
    except UnboundedError:
        raise DataError(
            "With unlimited short sales the Sharpe ratio has no maximum: the least risky portfolio is not "
            "expected to beat the risk-free rate, so ever larger positions keep improving it. "
            "Set min_weight or max_weight, or lower the risk-free rate."
        ) from None
