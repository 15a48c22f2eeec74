"""Table I of Kendall and Su (2005). The paper prints no correlations, so the assets come from a file."""

import math

import pandas as pd

from carrysim.analysis.statistics import Figures
from carrysim.feeds.assets import Assets
from carrysim.research.reproduce.comparison import Measured, paper_names, transposed
from carrysim.research.reproduce.preset import Preset
from carrysim.strategies.swarm.optimize import Portfolio, Request, best_portfolio

# Half of the last printed digit of a mean or a deviation.
_ROUNDING = 0.05


class Kendall:
    def __init__(self, preset: Preset, assets: Assets) -> None:
        self._printed = preset.tables["I.assets"]
        names = paper_names(assets.mean.index, self._printed.printed)
        self._assets = Assets(assets.mean.rename(names), assets.covariance.rename(index=names, columns=names))
        self._swarm = best_portfolio(self._assets, Request(**preset.common))
        self._polished = best_portfolio(self._assets, Request(**preset.common | {"polish": True}))
        self._inputs: dict[str, Figures] = {
            name: {
                "mean": float(self._assets.mean[name]),
                "sd": math.sqrt(self._assets.covariance[name][name]),
            }
            for name in names.values()
        }

    @property
    def differences(self) -> list[str]:
        printed = self._printed.printed
        groups = {
            "The file lacks these of the paper's assets": [
                name for name in printed if name not in self._inputs
            ],
            "The paper lacks these of the file's assets": [
                name for name in self._inputs if name not in printed
            ],
            "The file's mean or deviation is not the paper's, in percent, for": [
                name for name in printed if name in self._inputs and not self._agrees(name)
            ],
        }
        return [f"{lead}: {', '.join(names)}." for lead, names in groups.items() if names]

    def measure(self, key: str) -> Measured:
        if key == "I":
            exact = {} if self._polished.exact_sharpe is None else _figures(self._polished)
            columns = {
                "swarm": _figures(self._swarm),
                "exact": exact,
                "printed_weights": self._printed_weights(),
            }
            return Measured(transposed(columns))
        figures = {
            name: inputs | {"weight": float(self._swarm.weights[name])}
            for name, inputs in self._inputs.items()
        }
        return Measured(figures, list(dict.fromkeys([*self._printed.printed, *self._inputs])))

    def _agrees(self, name: str) -> bool:
        return all(
            abs(float(self._printed.figure(name, column) or 0) - (value or 0)) <= _ROUNDING
            for column, value in self._inputs[name].items()
        )

    def _printed_weights(self) -> Figures:
        names = list(self._printed.printed)
        if not set(names) <= set(self._inputs):
            return {}
        weights = pd.Series({name: float(self._printed.figure(name, "weight") or 0) for name in names})
        mean = float(weights @ self._assets.mean[names])
        volatility = math.sqrt(max(weights @ self._assets.covariance.loc[names, names] @ weights, 0))
        return {
            "expected_return": mean,
            "volatility": volatility,
            "sharpe": mean / volatility if volatility else None,
        }


def _figures(portfolio: Portfolio) -> Figures:
    return {name: getattr(portfolio, name) for name in ("expected_return", "volatility", "sharpe")}
