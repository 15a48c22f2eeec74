"""carrysim: an event-driven simulator for currency carry trading.

The names in `__all__` are the public Python API. Every module below this one is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from carrysim.config.errors import CarrysimError, DataError, LedgerError, SettingsError, StrategyError
from carrysim.config.version import VERSION

if TYPE_CHECKING:
    from carrysim.analysis.results import Result
    from carrysim.api import load_run, replay
    from carrysim.api.auditing import audit
    from carrysim.api.calibrating import calibrate
    from carrysim.api.explaining import explain
    from carrysim.api.querying import runs, sql
    from carrysim.api.sweeping import sweep
    from carrysim.feeds.view import MarketView
    from carrysim.research.calibration.results import CalibrationResult
    from carrysim.strategies.account_view import AccountView
    from carrysim.strategies.base import Strategy, Weights
    from carrysim.strategies.benchmarks import EqualWeight, LongShort, long_short
    from carrysim.strategies.composed import Blend, Overlay
    from carrysim.strategies.fixed import Fixed
    from carrysim.strategies.irdav import Irdav
    from carrysim.strategies.mean_variance import MeanVariance
    from carrysim.strategies.swarm.optimize import optimize
    from carrysim.strategies.swarm.strategy import Swarm
    from carrysim.strategies.table import WeightsTable

__version__ = VERSION
__all__ = [
    "AccountView",
    "Blend",
    "CalibrationResult",
    "CarrysimError",
    "DataError",
    "EqualWeight",
    "Fixed",
    "Irdav",
    "LedgerError",
    "LongShort",
    "MarketView",
    "MeanVariance",
    "Overlay",
    "Result",
    "SettingsError",
    "Strategy",
    "StrategyError",
    "Swarm",
    "Weights",
    "WeightsTable",
    "audit",
    "calibrate",
    "explain",
    "load_run",
    "long_short",
    "optimize",
    "replay",
    "runs",
    "sql",
    "sweep",
]

# Imported on first use, so that the command line starts without numpy or pandas.
_HOMES = {
    "Blend": "strategies.composed",
    "Overlay": "strategies.composed",
    "EqualWeight": "strategies.benchmarks",
    "LongShort": "strategies.benchmarks",
    "Fixed": "strategies.fixed",
    "Irdav": "strategies.irdav",
    "MeanVariance": "strategies.mean_variance",
    "Swarm": "strategies.swarm.strategy",
    "WeightsTable": "strategies.table",
    "AccountView": "strategies.account_view",
    "MarketView": "feeds.view",
    "Result": "analysis.results",
    "Strategy": "strategies.base",
    "Weights": "strategies.base",
    "CalibrationResult": "research.calibration.results",
    "audit": "api.auditing",
    "explain": "api.explaining",
    "calibrate": "api.calibrating",
    "load_run": "api",
    "long_short": "strategies.benchmarks",
    "optimize": "strategies.swarm.optimize",
    "replay": "api",
    "runs": "api.querying",
    "sql": "api.querying",
    "sweep": "api.sweeping",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'carrysim' has no attribute '{name}'")
        return getattr(import_module(f"carrysim.{_HOMES[name]}"), name)
