"""The carry portfolio that a particle swarm chooses (Reid, Malan and Engelbrecht)."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from carrysim.config.model import Number
from carrysim.feeds.market import Floats
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.covariance import (
    is_well_conditioned,
    report_singular,
    sample_covariance,
    shrunk_covariance,
)
from carrysim.strategies.swarm.funded import NO_POSITIVE_MEAN, FundedPortfolio, Outlook
from carrysim.strategies.swarm.options import SearchOptions
from carrysim.strategies.swarm.problem import ROUNDING, Problem, RisklessError
from carrysim.strategies.swarm.solve import Solution, solve


class Swarm(SearchOptions, FundedPortfolio):
    """Maximise the expected return, less a penalty on turnover, over its standard deviation."""

    penalty: Number = Field(default=0.0, ge=0)

    def allocate(self, outlook: Outlook, account: AccountView) -> Floats | None:
        if not (outlook.mean > 0).any():
            account.explain(cash=NO_POSITIVE_MEAN)
            return None
        solved = self._solve_with_fallback(outlook, account)
        if solved is None:
            report_singular(account)
            return None
        problem, solution = solved
        if solution.score <= 0 and not self._can_gain_before_penalty(problem, account):
            account.explain(cash="no portfolio within the limits is expected to beat the funding currency")
            return None
        account.explain(
            expected_return=float(solution.weights @ outlook.mean),
            expected_volatility=problem.volatility(solution.weights),
            ratio=solution.score if solution.score > 0 else None,
            exact_ratio=solution.exact_score,
            gap=solution.gap,
        )
        if solution.gap is not None:
            account.signal("gap", solution.gap)
        return solution.weights

    def _solve_with_fallback(self, outlook: Outlook, account: AccountView) -> tuple[Problem, Solution] | None:
        """Bounded weights need no inverse, so pegged twins are harmless unless they offer a riskless gain."""
        returns = outlook.returns
        if returns.std(axis=0).max() < ROUNDING:
            return None
        if len(returns) > len(outlook.currencies):
            covariance = sample_covariance(returns)
            if solved := self._solve(outlook, covariance, account):
                if not is_well_conditioned(covariance):
                    account.explain(covariance="singular or ill-conditioned, but the bounds give an optimum")
                return solved
        account.explain(fallback="shrunk: the sample matrix is singular")
        return self._solve(outlook, shrunk_covariance(returns), account)

    def _solve(
        self, outlook: Outlook, daily_covariance: Floats, account: AccountView
    ) -> tuple[Problem, Solution] | None:
        held = account.state.get("weights", {})
        previous = np.array([held.get(code, 0.0) for code in outlook.currencies])
        problem = Problem(outlook.mean, self.every * daily_covariance, outlook.limits, previous, self.penalty)
        try:
            return problem, solve(problem, self, account.random())
        except RisklessError:
            return None

    def _can_gain_before_penalty(self, problem: Problem, account: AccountView) -> bool:
        """The penalty slows trading. It is no reason to sell everything, which is the largest trade of all."""
        try:
            return (
                bool(self.penalty) and solve(replace(problem, penalty=0.0), self, account.random()).score > 0
            )
        except RisklessError:
            return True
