"""The tables of Reid, Malan and Engelbrecht (2014), with each seed's replay on a core of its own."""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from carrysim.analysis.conditional import forecast_outcomes
from carrysim.analysis.correlations import correlation
from carrysim.analysis.indicators import reid_indicators
from carrysim.analysis.results import Result
from carrysim.analysis.statistics import Figures, deviation, excess_index
from carrysim.config.errors import CarrysimError, StrategyError
from carrysim.research.process_pool import Lost, on_cores, usable_cores
from carrysim.research.replay_figures import all_known, mean_of_all
from carrysim.research.reproduce.comparison import Measured, transposed
from carrysim.research.reproduce.preset import Preset
from carrysim.research.reproduce.replays import SampleReplays
from carrysim.simulator.replay import Progress

# Its weights depend on no random draw, so one replay serves every seed.
_UNSEEDED = "equal"


class AccountSpec(NamedTuple):
    strategy: str
    forecast: str
    seed: int


class _Outcome(NamedTuple):
    figures: Figures
    warnings: set[str]


@dataclass(frozen=True)
class _Trial:
    """What a worker is sent. It answers with figures, as a replay's tables are large."""

    preset: Preset
    replays: SampleReplays

    def __call__(self, account: AccountSpec) -> _Outcome | CarrysimError:
        table = self.preset.strategy(account.strategy, forecast=account.forecast, seed=account.seed)
        try:
            result = self.replays.run(account.strategy, table)
        except CarrysimError as error:
            return error
        assert result is not None
        index = excess_index(result.rows("equity", account.strategy))
        figures = reid_indicators(index, 1.0, table["every"])
        return _Outcome(figures | {"correlation": _forecast_correlation(result)}, self.replays.messages)


class Reid:
    """Runs every account that the tables with `keys` need. `workers` defaults to one a core."""

    def __init__(
        self,
        preset: Preset,
        replays: SampleReplays,
        keys: Sequence[str],
        seeds: int,
        workers: int | None,
        progress: Progress | None,
    ) -> None:
        self._preset = preset
        self._seeds = seeds
        self._forecast: str = preset.common["forecast"]
        self._figures: dict[AccountSpec, Figures] = {}
        needed = [(name, self._forecast) for name in preset.tables["III"].columns if "III" in keys]
        if "V" in keys:
            needed += [
                (name, row) for name in preset.tables["V"].columns for row in preset.tables["V"].printed
            ]
        names = dict.fromkeys(name for name, _ in needed)
        possible = [name for name in names if replays.supports(name, preset.strategy(name))]
        wanted = (self._accounts(name, forecast) for name, forecast in needed if name in possible)
        accounts = list(dict.fromkeys(account for each in wanted for account in each))
        with closing(_outcomes(_Trial(preset, replays), accounts, workers)) as arrivals:
            found = {}
            for index, outcome in arrivals:
                if isinstance(outcome, Lost):
                    account = accounts[index]
                    raise StrategyError(
                        f"Strategy '{account.strategy}', seed {account.seed}: {outcome.reason}"
                    )
                if isinstance(outcome, CarrysimError):
                    raise outcome
                found[index] = outcome
                if progress:
                    progress(len(found), len(accounts))
        for index, account in enumerate(accounts):
            self._figures[account] = found[index].figures
            replays.messages |= found[index].warnings
        if seeds != preset.seeds:
            replays.differences.append(f"The paper has {preset.seeds} seeds, and ours {seeds}.")

    def measure(self, key: str) -> Measured:
        return {"III": self._indicators, "III.seeds": self._spread, "V": self._forecasters}[key]()

    def _indicators(self) -> Measured:
        table = self._preset.tables["III"]
        return Measured(
            {
                row: {name: mean_of_all(self._by_seed(name, row)) for name in table.columns}
                for row in table.printed
            }
        )

    def _spread(self) -> Measured:
        growth = {name: self._by_seed(name, "growth") for name in self._preset.tables["III"].columns}
        growth["penalty_gain"] = [
            None if penalised is None or free is None else penalised - free
            for penalised, free in zip(growth["swarm"], growth["no_penalty"], strict=True)
        ]
        figures: dict[str, Figures] = {}
        for name, values in growth.items():
            if known := all_known(values):
                extremes = {"lowest": min(known), "highest": max(known)}
                figures[name] = {"mean": fmean(known), "seed_deviation": deviation(known), **extremes}
        return Measured(figures)

    def _forecasters(self) -> Measured:
        table = self._preset.tables["V"]
        columns = {
            name: {row: mean_of_all(self._by_seed(name, "correlation", row)) for row in table.printed}
            for name in table.columns
        }
        return Measured(transposed(columns))

    def _accounts(self, strategy: str, forecast: str) -> list[AccountSpec]:
        return [
            AccountSpec(strategy, forecast, 0 if strategy == _UNSEEDED else seed)
            for seed in range(self._seeds)
        ]

    def _by_seed(self, strategy: str, figure: str, forecast: str | None = None) -> list[float | None]:
        accounts = self._accounts(strategy, forecast or self._forecast)
        return [self._figures.get(account, {}).get(figure) for account in accounts]


def _outcomes(
    trial: _Trial, accounts: Sequence[AccountSpec], workers: int | None
) -> Generator[tuple[int, _Outcome | CarrysimError | Lost]]:
    if (workers or usable_cores()) == 1:
        yield from enumerate(map(trial, accounts))
    else:
        yield from on_cores(trial, accounts, workers)


def _forecast_correlation(result: Result) -> float | None:
    """Of each decision's expected return and the one that followed, where every holding has both."""
    [name] = result.strategies
    signals = result.rows("signals", name)
    weights = signals[signals["name"] == "weight"].set_index("currency", append=True)["value"]
    if weights.empty:
        return None
    outcomes = forecast_outcomes(result, name)[["expected_return", "realised_return"]].reindex(weights.index)
    is_complete = outcomes["realised_return"].notna().groupby(level="date").all()
    totals = outcomes.mul(weights, axis=0).groupby(level="date").sum()[is_complete]
    return correlation(totals["expected_return"], totals["realised_return"]).value
