"""Could a look at the future explain the papers' printed figures? Give their strategies one, and see.

Run `python -m benchmarks.foresight --data DIR`, on the market folder that docs/papers.md describes.
"""

import argparse
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from carrysim.analysis.indicators import reid_indicators
from carrysim.analysis.periods import performance_between
from carrysim.analysis.statistics import excess_index
from carrysim.config.loading import revise
from carrysim.research.reproduce.coverage import cover
from carrysim.research.reproduce.preset import load_paper
from carrysim.research.reproduce.replays import SampleReplays
from carrysim.research.stored_history import read_history
from carrysim.strategies.swarm.weightings import ScaleWeighting


class KnownReturns(ScaleWeighting):
    """Ranks the currencies by the returns that the coming period will bring, given `by_day`."""

    is_informed = False  # So it never holds cash, as the paper's weights always sum to 1.
    by_day: dict[str, dict[str, float]]

    def _outlook(self, today, account):
        outlook = super()._outlook(today, account)
        known = self.by_day.get(str(today.date), {})  # The last period is cut short, and keeps its forecast.
        means = [known.get(code, mean) for code, mean in zip(outlook.currencies, outlook.mean, strict=True)]
        return outlook._replace(mean=np.array(means))


def load(paper: str, data: Path):
    preset = load_paper(paper)
    settings = revise(preset.settings, data={"folder": data})
    return preset, settings, read_history(settings, None, lambda _: None)


def scale_weights(data: Path) -> None:
    """The worst period depends on where its ends fall, so the run starts on each day of the first one."""
    preset, settings, history = load("reid", data)
    replays = SampleReplays(settings, history, cover(preset, history))
    market, common = replays.coverage.market, preset.common | {"forecast": "random_walk"}
    worst = {"the carry": [], "the coming return": []}
    for row in market.between(*replays.coverage.span)[: common["every"]]:
        blind = replays.run("scale", ScaleWeighting(**common), start=market.days[row])
        seeing = replays.run(
            "scale", KnownReturns(by_day=returns_of(blind), **common), start=market.days[row]
        )
        for found, result in zip(worst.values(), (blind, seeing), strict=True):
            index = excess_index(result.rows("equity", "scale"))
            found.append(reid_indicators(index, 1.0, common["every"])["worst_period"])
    print(f"Scale weights: the worst period in %, over {common['every']} first days")
    print(f"{'ranked by':18}   first  lowest  median highest")
    for label, found in worst.items():
        print(
            f"{label:18}"
            + "".join(f"{each:8.1f}" for each in (found[0], *np.percentile(found, [0, 50, 100])))
        )


def returns_of(result) -> dict[str, dict[str, float]]:
    """Each period's returns by its first day. A run records them on its last."""
    signals = result.rows("signals", "scale")
    realised = signals[signals["name"] == "realised_return"].pivot(columns="currency", values="value")
    periods = pairwise(signals.index.unique())
    return {str(start.date()): realised.loc[end].dropna().to_dict() for start, end in periods}


def irdav(data: Path) -> None:
    preset, settings, history = load("caglayan", data)
    days = history.spot.index
    risk = history.risk.reindex(history.risk.index.union(days)).ffill(limit_area="inside").reindex(days)
    print("\nIRDAV's optimised settings: information ratio\ndays ahead  next-day fills  same-day fills")
    for ahead in range(4):
        early = replace(history, risk=risk.shift(-ahead))
        replays = SampleReplays(settings, early, cover(preset, early))
        ratios = []
        for delay in (1, 0):
            result = replays.run("irdav", preset.strategy("optimised"), fill_delay=delay)
            index = excess_index(result.rows("equity", "irdav"))
            ratios.append(performance_between(index, *replays.coverage.span)["information_ratio"])
        print(f"{ahead:10}{ratios[0]:16.2f}{ratios[1]:16.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, metavar="DIR", required=True)
    data = parser.parse_args().data
    scale_weights(data)
    irdav(data)


if __name__ == "__main__":
    main()
