"""Strategies made of other strategies."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, ClassVar, NamedTuple

from pydantic import Field, InstanceOf, field_validator

from carrysim.config.errors import StrategyError
from carrysim.feeds.view import MarketView
from carrysim.strategies.account_view import AccountView, PartDecision
from carrysim.strategies.base import Composed, Strategy, TableOf, Weights
from carrysim.strategies.registry import as_strategy, split_share
from carrysim.strategies.risk_managed import RiskManaged

# Above this, a share was meant as a percentage.
_MAX_SHARE = 10


def _newest(whole: Composed, account: AccountView) -> Mapping[str, PartDecision]:
    if account._parts is None or account._parts.owner is not whole:
        raise StrategyError(
            f"a {type(whole).__name__} cannot be called from another strategy, since its parts need accounts "
            "of their own. Make that strategy one of its parts."
        )
    return account._parts.newest()


def _combined(
    newest: Mapping[str, PartDecision], factors: Mapping[str, float], account: AccountView
) -> Weights:
    """The sum of factor × each part's newest weights."""
    weights: dict[str, float] = {}
    for name, factor in factors.items():
        weights |= {code: weights.get(code, 0.0) + factor * own for code, own in newest[name].weights.items()}
    account.explain(
        parts={name: {"factor": factor, **newest[name].reasons()} for name, factor in factors.items()}
    )
    return weights


class Part(NamedTuple):
    strategy: Strategy
    share: float


class Blend(Composed):
    """Hold the sum of share × each part's newest weights, so that opposite trades net.

    Each of `parts` is a pair, as in `Blend(parts={"carry": (LongShort(), 0.6), "trend": (Momentum(), 0.4)})`,
    or a table of settings with a `share`.
    """

    parts: Mapping[str, Any] = Field(exclude=True)

    @field_validator("parts")
    @classmethod
    def _are_built(cls, parts: object) -> dict[str, Part]:
        if not isinstance(parts, Mapping) or not parts:
            raise ValueError(
                "give each part a table, as in [strategies.NAME.parts.carry], with a `kind` and a `share`"
            )
        return {name: _part(name, given) for name, given in parts.items()}

    def part_strategies(self) -> dict[str, Strategy]:
        return {name: part.strategy for name, part in self.parts.items()}

    def part_tables(self, table_of: TableOf) -> dict[str, Any]:
        return {
            "parts": {name: table_of(each) | {"share": share} for name, (each, share) in self.parts.items()}
        }

    def decide(self, today: MarketView, account: AccountView) -> Weights | None:
        newest = _newest(self, account)
        shares = {name: part.share for name, part in self.parts.items()}
        # A paper account's shares can change, and its parts may never decide again.
        is_changed = today.starts_month and account.state.get("shares", shares) != shares
        if not is_changed and not any(decision.is_new for decision in newest.values()):
            return None
        account.state["shares"] = shares
        return _combined(newest, shares, account)


def _part(name: object, given: object) -> Part:
    if not isinstance(name, str) or not name.strip() or set(name) & {"/", "\0"}:
        raise ValueError(f"a part cannot be named {name!r}")
    strategy, share = split_share(given) if isinstance(given, Mapping) else (given, None)
    if isinstance(given, tuple) and len(given) == 2:
        strategy, share = given
    if share is None:
        raise ValueError(f"the part '{name}' needs a `share`, such as 0.5; in Python, give (strategy, 0.5)")
    if isinstance(share, bool) or not isinstance(share, Real) or not abs(float(share)) <= _MAX_SHARE:
        raise ValueError(f"the share of '{name}' is {share!r}, and should be a fraction: 0.6 is 60%")
    return Part(_built(f"the part '{name}'", f"NAME.parts.{name}", strategy), float(share))


def _built(what: str, name: str, given: object) -> Strategy:
    if (strategy := as_strategy(name, given)) is None:
        raise ValueError(f"{what} should be a strategy, or a table with a `kind`")
    return strategy


class Overlay(Composed, RiskManaged):
    """Put IRDAV's risk flip, stops and waits around any `strategy`, whose newest weights are the basket.

    It trades when its side changes, and whenever the strategy decides while it is not neutral.
    """

    wraps_one: ClassVar[bool] = True
    strategy: InstanceOf[Strategy] = Field(exclude=True)

    @field_validator("strategy", mode="before")
    @classmethod
    def _is_built(cls, given: object) -> Strategy:
        return _built("its `strategy`", "NAME.strategy", given)

    def part_strategies(self) -> dict[str, Strategy]:
        return {"strategy": self.strategy}

    def part_tables(self, table_of: TableOf) -> dict[str, Any]:
        return {"strategy": table_of(self.strategy)}

    def decide(self, today: MarketView, account: AccountView) -> Weights | None:
        newest = _newest(self, account)
        side = self.side_to_trade(today, account, is_new_basket=newest["strategy"].is_new)
        return None if side is None else _combined(newest, {"strategy": side}, account)
