"""`carrysim optimize`."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from carrysim.cli.options import JsonOption, option
from carrysim.cli.output import figure, print_json, print_table, say, warn
from carrysim.cli.reading import DateColumn, DateOrder, Decimal, Encoding, Sheet, read_options
from carrysim.config.errors import SettingsError

if TYPE_CHECKING:
    from carrysim.strategies.swarm.optimize import Portfolio


def optimize(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="ASSETS",
            help="A table with the columns asset, mean, sd and then the correlations; or a table of returns.",
        ),
    ],
    risk_free: Annotated[
        float, option("--risk-free", "RATE", "In the unit and period of the means: for returns, per row.")
    ] = 0.0,
    short: Annotated[bool, typer.Option("--short", help="Allow short sales.")] = False,
    min_weight: Annotated[
        float | None, option("--min-weight", "W", "Each weight's floor. Default: 0, or none with --short.")
    ] = None,
    max_weight: Annotated[
        float | None, option("--max-weight", "W", "Each weight's cap, such as 0.25.")
    ] = None,
    bound: Annotated[
        list[str] | None,
        option("--bound", "NAME=LOW:HIGH", "An asset's or a group's own bounds, as in Gold=:0.1. Repeat it."),
    ] = None,
    group: Annotated[
        list[str] | None, option("--group", "NAME=A,B,...", "Name a group of assets for --bound. Repeat it.")
    ] = None,
    max_holdings: Annotated[int | None, option("--max-holdings", "N", "Hold at most N assets.")] = None,
    particles: Annotated[int, option("--particles", "N", "The size of the swarm.")] = 30,
    iterations: Annotated[int, option("--iterations", "N", "The steps that each particle takes.")] = 3_000,
    variant: Annotated[str, option("--variant", "reid|kendall", "Whose inertia and accelerations.")] = "reid",
    repair: Annotated[str, option("--repair", "clip|reflect", "How to lift a weight to its floor.")] = "clip",
    repeats: Annotated[int, option("--repeats", "N", "Independent swarms, on all cores; the best wins.")] = 1,
    polish: Annotated[bool, typer.Option("--polish/--no-polish", help="Refine the swarm's answer.")] = True,
    seed: Annotated[int, option("--seed", "N", "The same seed gives the same answer.")] = 0,
    as_json: JsonOption = False,
    date_order: DateOrder = None,
    date_column: DateColumn = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """Find the portfolio of any assets with the best Sharpe ratio, by particle swarm."""
    given = dict(locals())
    from carrysim.config.model import validate
    from carrysim.feeds.assets import read_assets
    from carrysim.strategies.swarm.optimize import Request, best_portfolio

    request = validate(Request, {key: given[key] for key in Request.model_fields}, "the command line")
    options = read_options(
        date_order=date_order, date_column=date_column, decimal=decimal, encoding=encoding, sheet=sheet
    )
    bounds = {name: _range(name, text) for name, text in _by_name("--bound", bound, str.rpartition).items()}
    groups = {name: _listed(text) for name, text in _by_name("--group", group, str.partition).items()}
    portfolio = best_portfolio(read_assets(file, options, warn), request, bounds, groups)
    if as_json:
        print_json(vars(portfolio) | {"weights": portfolio.weights.to_dict()})
    elif portfolio.sharpe is None:
        say("Hold cash.")
    else:
        _print_portfolio(portfolio)


def _by_name(
    flag: str, given: list[str] | None, split: Callable[[str, str], tuple[str, ...]]
) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in given or []:
        name, _, value = (part.strip() for part in split(text, "="))
        if not (name and value):
            raise SettingsError(
                f"{flag} {text}: write it as in --group metals=Gold,Silver --bound metals=0:0.2."
            )
        if name in found:
            raise SettingsError(f"{flag} names {name!r} twice. Keep one.")
        found[name] = value
    return found


def _range(name: str, text: str) -> tuple[float | None, float | None]:
    try:
        lowest, highest = (float(side) if side.strip() else None for side in text.split(":"))
    except ValueError:
        raise SettingsError(
            f"--bound {name}={text}: give the lowest and the highest weight, as in 0.1:0.4, 0.1: or :0.4."
        ) from None
    return lowest, highest


def _listed(text: str) -> list[str]:
    """A name with a comma in it stands in double quotes, as in a CSV file."""
    return [name.strip() for row in csv.reader(text.splitlines(), skipinitialspace=True) for name in row]


def _print_portfolio(portfolio: "Portfolio") -> None:
    held = portfolio.weights[portfolio.weights != 0].sort_values(ascending=False, kind="stable")
    print_table(["asset", "weight %"], [[name, figure(100 * weight)] for name, weight in held.items()])
    say(f"\nHeld: {len(held)} of {len(portfolio.weights)} assets")
    say(f"Expected return: {portfolio.expected_return:.6g}")
    say(f"Standard deviation: {portfolio.volatility:.6g}")
    say(f"Sharpe ratio: {portfolio.sharpe:.6f}, for one period of the data")
    ratios = [ratio for ratio in portfolio.swarm_sharpes if ratio is not None]
    if len(ratios) > 1:
        say(f"Unpolished, {len(ratios)} swarms reached from {min(ratios):.6f} to {max(ratios):.6f}.")
    if portfolio.gap is None:
        say("No exact optimum is known for this problem. To search more widely, raise --repeats.")
    else:
        say(
            f"The exact optimum is {portfolio.exact_sharpe:.6f}; "
            f"the swarm alone fell short of it by {portfolio.gap:.1e} (relative)."
        )
