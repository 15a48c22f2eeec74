"""How often `calibrate` calls pure noise beyond luck, and whether it still finds a real edge.

Run `python -m benchmarks.luck`. It calibrates 40 seeded markets of four kinds of noise, and 4 with an edge.
It fails if more than a tenth of the first pass, or any of the others does not.
"""

import argparse
from statistics import fmean

from tests.support.noise import NOISE, calibrated, with_foretold_crashes


def passes(kind, seeds: range, days: int, evaluations: int) -> int:
    found = [calibrated(kind, seed, days, evaluations) for seed in seeds]
    deflated = [each.deflated_sharpe for each in found]
    passed = sum(each > 0.95 for each in deflated)
    print(
        f"{kind.__name__.replace('_', ' '):22}  {len(found):7}  "
        f"{fmean(each.score('calibrated').train_ratio for each in found):17.2f}  "
        f"{fmean(each.folds[0].luck_sharpe for each in found):11.2f}  {fmean(deflated):8.2f}  {passed:10}",
        flush=True,
    )
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=10, help="markets of each kind of noise")
    parser.add_argument("--days", type=int, default=1_040, help="in the training span")
    parser.add_argument("--evaluations", type=int, default=130_000)
    parser.add_argument("--seed", type=int, default=0, help="the first market's")
    options = parser.parse_args()
    first, each, sizes = options.seed, options.each, (options.days, options.evaluations)
    print("market                  markets  information ratio  luck Sharpe  deflated  above 0.95")
    false = sum(
        passes(kind, range(first + at * each, first + (at + 1) * each), *sizes)
        for at, kind in enumerate(NOISE)
    )
    true = passes(with_foretold_crashes, range(first, first + 4), *sizes)
    print(f"Beyond luck: {false} of {len(NOISE) * each} markets of noise, and {true} of 4 with an edge.")
    if false > len(NOISE) * each / 10 or true < 4:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
