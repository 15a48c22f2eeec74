"""The settings that the search may try, and how a point of the unit cube stands for them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from carrysim.config.errors import SettingsError, suggest
from carrysim.config.limits import MAX_WINDOW_DAYS
from carrysim.config.model import validate
from carrysim.feeds.market import Floats
from carrysim.research.calibration.simd_step import SETTINGS
from carrysim.strategies.irdav import Irdav

Bounds = Mapping[str, tuple[float, float]]

# Çağlayan and Pintér (2013), section 2.4.
PAPER_BOUNDS: Bounds = {
    "size": (2, 18),
    "threshold": (0.5, 3.0),
    "stop_loss": (-0.04, -0.01),
    "take_profit": (0.02, 0.15),
    "stop_loss_wait": (1, 20),
    "take_profit_wait": (1, 20),
}
_WHOLE = ("size", "stop_loss_wait", "take_profit_wait")
_IS_WHOLE = np.isin(SETTINGS, _WHOLE)
# Candidates are rounded before they are tried, so the settings file is both readable and exact.
_STEPS = 10_000


def parse_bounds(texts: Sequence[str]) -> Bounds:
    """Bounds from texts such as "size=3:8", or "size=5" for a setting that stays fixed."""
    bounds: dict[str, tuple[float, float]] = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        if name in bounds:
            raise SettingsError(f"--bound gives {name} twice.")
        low, colon, high = values.partition(":")
        try:
            bounds[name] = float(low), float(high if colon else low)
        except ValueError:
            raise SettingsError(
                f"--bound {text}: write NAME=LOW:HIGH, such as threshold=1:2.5, or NAME=VALUE to fix it."
            ) from None
    return bounds


def default_sizes(pairs: int) -> tuple[float, float]:
    """The paper's, but no basket is larger than the number of `pairs`."""
    smallest, largest = (max(min(size, pairs), 1) for size in PAPER_BOUNDS["size"])
    return smallest, largest


def checked_bounds(given: Bounds, pairs: int) -> Bounds:
    """The paper's bounds, with `given` in their place."""
    bounds = {**PAPER_BOUNDS, "size": default_sizes(pairs)}
    for name, (low, high) in given.items():
        if name not in SETTINGS:
            raise SettingsError(f"--bound: the search has no setting '{name}'. {suggest(name, SETTINGS)}")
        place = f"--bound {name}={low:g}:{high:g}"
        for value in (low, high):
            if not abs(value) <= MAX_WINDOW_DAYS:
                raise SettingsError(f"{place}: a bound is a number within ±{MAX_WINDOW_DAYS:,}.")
            validate(Irdav, {name: value}, place)
        if low > high:
            raise SettingsError(f"{place} is reversed. The lower bound comes first: {name}={high:g}:{low:g}.")
        if name == "size" and high > pairs:
            raise SettingsError(f"{place}: the strategy has only {pairs} pairs to choose from.")
        bounds[name] = (int(low), int(high)) if name in _WHOLE else (low, high)
    return bounds


@dataclass(frozen=True)
class Space:
    """`indicators` are all the market's. Those that are not `searched` weigh 0."""

    bounds: Bounds
    indicators: tuple[str, ...]
    searched: tuple[str, ...]

    @property
    def dimensions(self) -> int:
        return len(SETTINGS) + len(self.searched)

    def candidates(self, points: Floats) -> Floats:
        """The objective's row for each row of `points`. Each whole number gets an equal share of its axis."""
        low, high = np.array([self.bounds[name] for name in SETTINGS], dtype=float).T
        settings = low + points[:, : len(SETTINGS)] * (high - low + _IS_WHOLE)
        settings = np.where(_IS_WHOLE, np.floor(settings), np.rint(settings * _STEPS) / _STEPS)
        rows = np.zeros((len(points), len(SETTINGS) + len(self.indicators)))
        rows[:, : len(SETTINGS)] = settings.clip(low, high)
        if self.searched:
            # Squares spread the weights over the simplex. Plain shares crowd around equal weights.
            running = np.cumsum(points[:, len(SETTINGS) :] ** 2 + 1e-12, axis=1)
            steps = np.diff(np.rint(running / running[:, -1:] * _STEPS), axis=1, prepend=0)
            rows[:, [len(SETTINGS) + self.indicators.index(name) for name in self.searched]] = steps / _STEPS
        return rows

    def parameters(self, candidate: Floats) -> dict[str, Any]:
        """A candidate as `irdav` settings."""
        values = candidate.tolist()
        parameters: dict[str, Any] = {
            name: int(value) if name in _WHOLE else value
            for name, value in zip(SETTINGS, values, strict=False)
        }
        if any(weights := values[len(SETTINGS) :]):
            parameters["risk_weights"] = dict(zip(self.indicators, weights, strict=True))
        return parameters


def candidate_of(strategy: Irdav, indicators: tuple[str, ...]) -> Floats:
    """The objective's row for a strategy. An unmanaged basket has limits that are never reached."""
    settings = {name: getattr(strategy, name) for name in SETTINGS}
    if not strategy.managed:
        settings |= {"threshold": math.inf, "stop_loss": -math.inf, "take_profit": math.inf}
    return np.array([*settings.values(), *strategy.indicator_weights(indicators)], dtype=float)
