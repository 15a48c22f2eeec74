"""The built-in strategies at an institution's terms and at a retail broker's: the table in docs/leverage.md.

Run `python -m benchmarks.retail MARKET_FOLDER`. It needs real prices and rates for the G10.
"""

import argparse
import logging

import carrysim
from carrysim.analysis.summary import total_cost
from carrysim.config.currencies import G10

KINDS = ("equal_weight", "long_short", "mean_variance", "irdav", "swarm")
LEVERAGE = 5


def shown(value: float | None, places: int = 2) -> str:
    return "n/a" if value is None else f"{value:z.{places}f}".replace("-", "−")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("market", help="a folder with spot.csv, rates.csv and risk.csv")
    parser.add_argument("--start", default="1999-01-04")
    parser.add_argument("--end", default="2025-07-31")
    options = parser.parse_args()
    logging.getLogger("carrysim").setLevel(logging.ERROR)

    def replay(leverage: float, **broker: object) -> carrysim.Result:
        return carrysim.replay(
            strategies={kind: {"kind": kind, "leverage": leverage} for kind in KINDS},
            data=options.market,
            currencies=G10,
            start=options.start,
            end=options.end,
            broker=broker,
        )

    retail = {"preset": "retail_eu", "crosses": True}
    runs = [replay(1), replay(1, **retail, cash_interest=True), replay(1, **retail)]
    print("| Excess return (Sharpe ratio; costs) | An institution | Retail, with interest on cash | Retail |")
    print("|---|---|---|---|")
    for kind in KINDS:
        figures = (each.statistics[kind] for each in runs)
        cells = (
            f"{shown(each['excess'])} ({shown(each['sharpe'])}; {shown(total_cost(each))})"
            for each in figures
        )
        print(f"| `{kind}` | {' | '.join(cells)} |")
    leveraged = replay(LEVERAGE, **retail)
    print(
        f"\n| Retail, `leverage = {LEVERAGE}` | Growth, % a year | Drawdown, % | Peak margin used, % | Close-outs |"
        "\n|---|---|---|---|---|"
    )
    for kind, each in leveraged.statistics.items():
        growth = shown(each["growth"])
        if each["final_equity"] <= 0:
            growth = f"ruined on {leveraged.rows('equity', kind).index[-1]:%Y-%m-%d}"
        sizes = f"{shown(each['max_drawdown'], 1)} | {shown(each['peak_margin_used'], 0)}"
        print(f"| `{kind}` | {growth} | {sizes} | {each['close_outs']} |")


if __name__ == "__main__":
    main()
