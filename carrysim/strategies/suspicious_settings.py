"""Warnings about settings that are valid, but are ignored or look as if they were written in another unit."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from math import inf
from types import CodeType, FunctionType
from typing import Any, NamedTuple

from pydantic import BaseModel

from carrysim.config.broker import DEFAULT
from carrysim.config.errors import CHECK_SETTINGS, CarrysimError
from carrysim.config.reading import ReadOptions
from carrysim.config.settings import MARKET_FILES, Settings
from carrysim.feeds.history import IN_MEMORY
from carrysim.feeds.live.catalog import CURRENCIES
from carrysim.feeds.market import Market
from carrysim.strategies.base import Composed, Strategy, is_built_in, parts_of
from carrysim.strategies.class_checks import AS_A_METHOD
from carrysim.strategies.registry import BUILT_IN, build_strategy, user_code
from carrysim.strategies.table import PERCENT_LIKE_WEIGHT, WeightsTable


class _Unusual(NamedTuple):
    """Values other than 0 from `low` to `high` are seldom meant. `explain` words what such a one means."""

    key: str
    low: float
    high: float
    explain: Callable[[float], str]
    when: Callable[[Any], bool] = lambda table: True


class _Ignored(NamedTuple):
    keys: tuple[str, ...]
    when: Callable[[Any], bool]
    reason: str


def _fraction(value: float) -> str:
    return f"is a fraction, so it means {100 * value:g}%. For {value:g}%, write {value / 100:g}"


def _multiple(value: float) -> str:
    return f"is a multiple. For {value:g}%, write {value / 100:g}"


def _small_fraction(value: float) -> str:
    return f"is a fraction, so it means only {100 * value:g}%. For {1e4 * value:g}%, write {100 * value:g}"


def _basis_points(value: float) -> str:
    percent = f"is in basis points, so it means only {value / 100:g}%"
    return f"{percent}. For {1e4 * value:g} bp, the fraction {value:g}, write {1e4 * value:g}"


def _markup(value: float) -> str:
    meant = (
        f"{100 * value:g}%, write {100 * value:g}" if value < 1 else f"{value:g} bp, write {value / 100:g}"
    )
    return f"is in percent a year, so it means {value:g}%. For {meant}"


_NO_SEED = _Ignored(("seed",), is_built_in, "it draws no random numbers")

# By the name of a class or of one of its bases, so that no strategy's code is imported for this.
_RULES: dict[str, list[_Unusual | _Ignored]] = {
    "CostSettings": [
        _Unusual("spot_bp", 0, 0.05, _basis_points),
        _Unusual("swap_bp", 0, 0.01, _basis_points),
        _Unusual("markup", 0, 0.05, _markup),
        _Unusual("markup", 20, inf, _markup),
        _Unusual("commission_bp", 0, 0.02, _basis_points),
    ],
    "BrokerSettings": [
        _Ignored(("close_out",), lambda broker: broker.margin is None, "it needs `margin` or a `preset`"),
        _Unusual("margin", 0.5, 1, _fraction),
        _Unusual("margin", 0, 0.0005, _small_fraction),
        _Unusual("close_out", 0, 0.01, _small_fraction),
        _Unusual(
            "lot",
            0,
            0.999,
            lambda value: f"is in units of currency. For {value:g} of a standard lot, write {1e5 * value:g}",
        ),
    ],
    "DataSettings": [
        _Unusual("max_price_jump", 5, inf, _fraction),
        _Ignored(
            tuple(ReadOptions.model_fields),
            lambda data: not any(getattr(data, key) for key in ("folder", *MARKET_FILES)),
            "it says how to read a file, and the run reads none",
        ),
    ],
    "Strategy": [
        _Unusual("leverage", 100, inf, _multiple),
        _Unusual("target_volatility", 0.5, inf, _fraction),
        _Unusual("target_volatility", 0, 0.002, _small_fraction),
        _Ignored(
            ("max_leverage", "volatility_window"),
            lambda table: table.target_volatility is None,
            "it applies only with `target_volatility`, and `leverage` is used as it is",
        ),
    ],
    "Monthly": [_NO_SEED],
    "WeightsTable": [_NO_SEED],
    "MeanVariance": [
        _Ignored(("half_life",), lambda table: table.covariance != "ewma", 'it needs covariance = "ewma"'),
        _Unusual(
            "min_expected_sharpe", 10, inf, lambda value: "is a yearly ratio such as 0.8, not a percentage"
        ),
    ],
    "Fixed": [
        _NO_SEED,
        *(_Unusual(key, PERCENT_LIKE_WEIGHT, inf, _multiple) for key in ("weights", "pairs")),
        *(_Unusual(key, -inf, -PERCENT_LIKE_WEIGHT, _multiple) for key in ("weights", "pairs")),
    ],
    "Irdav": [_NO_SEED],
    "RiskManaged": [
        _Ignored(
            ("threshold", "stop_loss", "take_profit", "stop_loss_wait", "take_profit_wait", "risk_weights"),
            lambda table: not table.managed,
            "with managed = false the basket is always long",
        ),
        _Unusual("take_profit", 0.5, inf, _fraction),
        _Unusual("take_profit", 0, 0.001, _small_fraction),
        _Unusual("stop_loss", -inf, -0.5, _fraction),
        _Unusual("stop_loss", -0.0005, 0, _small_fraction),
        _Unusual("threshold", 10, inf, lambda value: "is a z-score such as 1.25, so the basket never flips"),
    ],
    "Forecaster": [
        _Ignored(
            ("paths",), lambda table: table.forecast == "random_walk", "a random walk simulates no paths"
        ),
        _Ignored(
            ("gbm_drift", "gbm_volatility"),
            lambda table: table.forecast != "gbm",
            'it needs forecast = "gbm"',
        ),
        _Unusual("gbm_drift", 0.5, inf, _fraction),
        _Unusual("gbm_drift", -inf, -0.5, _fraction),
        _Unusual("gbm_volatility", 1, inf, _fraction),
    ],
    "FundedPortfolio": [
        _Unusual("max_weight", 2, inf, _fraction, when=lambda table: table.min_weight >= 0),
        _Unusual("max_weight", 10, inf, _fraction, when=lambda table: table.min_weight < 0),
        _Unusual("min_weight", -inf, -10, _fraction),
    ],
    "Swarm": [_Unusual("penalty", 0.05, inf, _fraction)],
}


def settings_warnings(
    settings: Settings, strategies: Mapping[str, Strategy] | None = None, market: Market | None = None
) -> list[str]:
    """Each begins with CHECK_SETTINGS. With no `strategies`, the settings' built-in ones are looked at."""
    settings = settings.with_preset()
    if strategies is None:
        strategies = dict(_built_in(settings))
    data = settings.data
    if (market and market.history.source == IN_MEMORY) or any(map(_reads_weights, strategies.values())):
        # The options for reading files apply to frames and to tables of weights too.
        others = data.model_fields_set - ReadOptions.model_fields.keys()
        data = type(data).model_construct(**{key: getattr(data, key) for key in others})
    tables = {"data": data, "costs": settings.costs, "broker": settings.broker}
    tables |= {f"strategies.{name}": strategy for name, strategy in strategies.items()}
    found = [message for name, table in tables.items() for message in _warnings(name, table)]
    found += _across_tables(settings, market.currencies if market else settings.currencies or ())
    return [CHECK_SETTINGS + message for message in found]


def _reads_weights(strategy: Strategy) -> bool:
    return isinstance(strategy, WeightsTable) or any(map(_reads_weights, parts_of(strategy).values()))


def _built_in(settings: Settings) -> Iterator[tuple[str, Strategy]]:
    for name, table in settings.strategies.items():
        with suppress(CarrysimError):  # the commands that run it say what is wrong
            if str(table.get("kind")) in BUILT_IN:
                yield name, build_strategy(name, table)


def _warnings(prefix: str, table: BaseModel) -> Iterator[str]:
    """One at most for a key. A default gets none, unless it is a cap that the leverage exceeds."""
    fields = type(table).model_fields
    given = {
        key
        for key in table.model_fields_set & fields.keys()
        if _differs(getattr(table, key), fields[key].default)
    }
    if isinstance(table, Strategy) and table.leverage > table.max_leverage:
        given |= {"max_leverage"} & table.model_fields_set
    built_in = [base.__name__ for base in type(table).__mro__ if base.__module__.startswith("carrysim.")]
    rules = [rule for name in built_in for rule in _RULES.get(name, ()) if rule.when(table)]
    for ignored in (rule for rule in rules if isinstance(rule, _Ignored)):
        for key in ignored.keys:
            if key in given and not _is_read_by_user(table, key):
                given.remove(key)
                yield f"{prefix}.{key} is ignored: {ignored.reason}."
    for rule in rules:
        if isinstance(rule, _Unusual) and rule.key in given:
            setting = getattr(table, rule.key)
            by_code = (
                {f".{code}": x for code, x in setting.items()} if isinstance(setting, dict) else {"": setting}
            )
            for suffix, value in by_code.items():
                if isinstance(value, int | float) and value and rule.low <= value <= rule.high:
                    yield f"{prefix}.{rule.key}{suffix} = {value:g} {rule.explain(value)}."
    if isinstance(table, Strategy) and not is_built_in(table):
        yield from _in_users_class(prefix, table)
    if isinstance(table, Composed):
        for name, part in table.part_strategies().items():
            yield from _warnings(f"{prefix}.strategy" if table.wraps_one else f"{prefix}.parts.{name}", part)


def _in_users_class(prefix: str, strategy: Strategy) -> Iterator[str]:
    cls: Any = type(strategy)
    inherited = next(
        base for base in cls.__mro__ if base.__module__.startswith("carrysim.") and issubclass(base, Strategy)
    ).model_fields
    for key in cls.model_fields:
        near = [] if key in inherited else get_close_matches(key.lower(), inherited, n=1, cutoff=0.8)
        if (near or key == "decision_days") and not _is_read_by_user(strategy, key):
            place = cls.__defined_at__.narrowed(rf"^\s*{key}\s*:")
            advice = f"Did you mean '{near[0]}'?" if near else AS_A_METHOD
            yield f"{prefix}.{key} ({place}) is ignored: nothing reads it. {advice}"
    if strategy.leverage != 1 and _is_read_by_user(strategy, "leverage"):
        yield (
            f"{prefix}.leverage = {strategy.leverage:g} multiplies the weights that `decide` returns. "
            f"{cls.__name__} reads it too, so it may count twice."
        )


def _differs(value: object, default: object) -> bool:
    """A user's setting may be an array, which has no plain answer to `!=`."""
    return (value != default) is not False


def _is_read_by_user(table: BaseModel, key: str) -> bool:
    """A user's class may give an inherited setting a use of its own."""
    if isinstance(table, Strategy) and (code := user_code(table)):
        sources = [code.source, *(source for _, source in code.files.values())]
        return any(f".{key}".encode() in source for source in sources)
    own = [base for base in type(table).__mro__ if not base.__module__.startswith(("carrysim.", "pydantic"))]
    members = [member for base in own for member in vars(base).values()]
    # Asking pydantic's stand-ins for an attribute would build the class's validator.
    functions = [member.fget if isinstance(member, property) else member for member in members]
    return any(_names(each.__code__, key) for each in functions if isinstance(each, FunctionType))


def _names(code: object, key: str) -> bool:
    """Whether it, or a function or comprehension within it, uses that name."""
    return isinstance(code, CodeType) and (
        key in code.co_names or any(_names(inner, key) for inner in code.co_consts)
    )


def _across_tables(settings: Settings, currencies: Sequence[str]) -> Iterator[str]:
    costs, broker = settings.costs, settings.broker
    for key in ("spot_bp", "swap_bp"):
        if settings.home == "USD" and isinstance(spreads := getattr(costs, key), dict) and "USD" in spreads:
            yield f"costs.{key}.USD is ignored: the table gives other currencies' spreads against USD."
    for key, table in (("costs.markup", costs.markup), ("broker.margin", broker.margin)):
        # A broker's list may cover more than the run does, so only what looks like a slip is named.
        for code in table if isinstance(table, dict) and currencies else ():
            if code not in (DEFAULT, settings.home, *currencies, *CURRENCIES):
                yield f"{key}.{code} is ignored: it is not one of the run's currencies."
    if isinstance(costs.markup, dict) and DEFAULT not in costs.markup:
        free = [code for code in currencies if code not in (settings.home, *costs.markup)]
        if free:
            yield f"costs.markup has no figure for {', '.join(free)}, so no markup is charged there. Add a `default`."
    if costs.min_commission >= 0.01 * settings.capital:
        yield (
            f"costs.min_commission = {costs.min_commission:g} is in {settings.home} for each fill, "
            "which is 1% of `capital` or more."
        )
    if broker.crosses and broker.margin is None and not costs.markup:
        yield "broker.crosses is ignored: it changes only the margin and the markup, and there is neither."
    for deposit in settings.deposits:
        if settings.end and deposit.date > settings.end:
            yield f"the deposit of {deposit.date} is ignored: the run ends on {settings.end}."
