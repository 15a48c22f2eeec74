"""A run's costs and its broker's terms, in words. Runs of older versions lack the newer keys."""

from typing import Any

from carrysim.analysis.report.elements import counted, number
from carrysim.config.broker import DEFAULT, BrokerSettings, ByCurrency, CostSettings
from carrysim.storage.runs import Run


def terms_in_words(run: Run) -> dict[str, str]:
    codes = run.settings.get("currencies") or [run.home]
    costs = CostSettings.model_construct(**run.settings["costs"])
    facts = {"Costs": _costs(costs, codes, run.home)}
    if (broker := BrokerSettings.model_construct(**run.settings.get("broker", {}))).model_dump(
        exclude_defaults=True
    ):
        facts["Broker"] = _broker(broker, codes)
    if deposits := run.settings.get("deposits"):
        facts["Deposits"] = _deposits(deposits, run.home)
    return facts


def _costs(costs: CostSettings, codes: list[str], home: str) -> str:
    def spread(given: ByCurrency | None) -> str:
        if isinstance(given, int | float):
            return f"{given:g} bp"
        own = ", ".join(f"{code} {value:g} bp" for code, value in (given or {}).items())
        return f"{own}, else the built-in table" if own else "the built-in table"

    spreads = f"Spot half-spread: {spread(costs.spot_bp)}. Swap half-spread: {spread(costs.swap_bp)}."
    if costs.spot_bp == costs.swap_bp:
        spreads = f"Spot and swap half-spreads: {spread(costs.spot_bp)}."
    markup = _percentages(costs.markup, codes, "% a year") if costs.markup else "none"
    words = f"{spreads} Markup on interest: {markup}."
    if costs.commission_bp or costs.min_commission:
        least = f", and at least {costs.min_commission:,.2f} {home}" if costs.min_commission else ""
        words += f" Commission on each spot fill: {costs.commission_bp:g} bp{least}."
    return words


def _broker(broker: BrokerSettings, codes: list[str]) -> str:
    margin = "It asks for no margin."
    if broker.margin is not None:
        margin = (
            f"Margin: {_percentages(broker.margin, codes, '%', scale=100)}. "
            f"It closes every position once equity is below {100 * broker.close_out:g}% of the margin needed."
        )
    sentences = {
        f"Preset {broker.preset}.": broker.preset,
        margin: True,
        "A debt is written off.": broker.negative_balance_protection,
        "A cross needs margin and pays the markup once.": broker.crosses,
        "Cash earns no interest.": not broker.cash_interest,
        "Interest runs between value dates.": broker.value_dates,
        f"Positions are whole lots of {broker.lot or 0:,.10g}.": broker.lot,
    }
    return " ".join(sentence for sentence, holds in sentences.items() if holds)


def _percentages(figures: ByCurrency, codes: list[str], unit: str, scale: float = 1) -> str:
    """A table's currencies are gathered by their figure. Those that the run lacks are left out."""
    if not isinstance(figures, dict):
        return f"{scale * figures:.4g}{unit}"
    groups: dict[float, list[str]] = {}
    for code in codes:
        if code in figures:
            groups.setdefault(figures[code], []).append(code)
    named = [f"{scale * figure:.4g}{unit} for {', '.join(group)}" for figure, group in sorted(groups.items())]
    if all(code in figures for code in codes):
        return "; ".join(named)
    rest = f"{scale * figures[DEFAULT]:.4g}{unit}" if DEFAULT in figures else "none"
    return "; ".join([*named, f"{rest} for the others" if named else rest])


def _deposits(deposits: list[dict[str, Any]], home: str) -> str:
    """As the settings plan them. An account that ends sooner, or starts later, has fewer."""
    sides = {
        "deposit": [each["amount"] for each in deposits if each["amount"] > 0],
        "withdrawal": [-each["amount"] for each in deposits if each["amount"] < 0],
    }
    listed = (
        f"{counted(len(sums), noun)}, of {number(sum(sums), 0)} {home} in all"
        for noun, sums in sides.items()
        if sums
    )
    return f"The settings list {', and '.join(listed)}."
