"""The papers' own arithmetic holds the printed figures to what was copied from them."""

import math

import pytest

from carrysim.analysis.distribution import adjusted_sharpe
from carrysim.research.reproduce.comparison import paper_names
from carrysim.research.reproduce.preset import PAPERS, load_paper


def figures(paper, key):
    table = load_paper(paper).tables[key]
    return {
        (row, column): float(value)
        for row in table.printed
        for column in table.columns
        if (value := table.figure(row, column)) is not None
    }


def test_the_presets_have_each_papers_tables():
    numbers = {paper: [key for key in load_paper(paper).tables if "." not in key] for paper in PAPERS}
    assert numbers == {
        "ackermann": ["3", "4", "5", "6", "7", "9", "10", "12", "13", "15"],
        "caglayan": ["1", "2", "3", "4", "5"],
        "reid": ["III", "V"],
        "kendall": ["I"],
    }


def test_a_table_number_selects_all_its_parts_and_no_other_table():
    assert load_paper("ackermann").keys_of(["15", "5"]) == ["5", "15", "15.spot_only"]
    assert load_paper("reid").keys_of(["iii"]) == ["III", "III.seeds"]


@pytest.mark.parametrize("key", ["3", "4", "6", "7", "9"])
def test_ackermanns_printed_sharpe_ratios_are_excess_over_volatility(key):
    printed = figures("ackermann", key)
    for column in load_paper("ackermann").tables[key].columns:
        sharpe = printed["sharpe", column]
        assert sharpe == pytest.approx(printed["excess", column] / printed["volatility", column], abs=0.011)
        if key in ("3", "9"):
            adjusted = adjusted_sharpe(sharpe, printed["skewness", column], printed["kurtosis", column])
            assert printed["adjusted_sharpe", column] == pytest.approx(adjusted, abs=0.011)


def test_ackermanns_printed_weights_and_costs_add_up():
    weights, costs = figures("ackermann", "10"), figures("ackermann", "15")
    assert sum(value for (_, column), value in weights.items() if column == "mean") == pytest.approx(1)
    for name in ("long1", "long5", "mean_variance"):
        assert costs["spot_cost", name] + costs["swap_cost", name] == pytest.approx(costs["total_cost", name])
        assert costs["excess", name] + costs["total_cost", name] == pytest.approx(costs["net_excess", name])


@pytest.mark.parametrize("key", ["1", "2", "2.search", "3", "4", "5"])
def test_caglayans_printed_ratios_are_return_over_volatility(key):
    printed = figures("caglayan", key)
    for row in load_paper("caglayan").tables[key].printed:
        ratio = printed[row, "growth"] / printed[row, "volatility"]
        assert printed[row, "information_ratio"] == pytest.approx(ratio, abs=0.011)


@pytest.mark.parametrize(("key", "first"), [("2", 1998), ("3", 1999), ("4", 1998)])
def test_caglayans_printed_years_compound_to_the_whole_sample(key, first):
    printed, years = figures("caglayan", key), range(first, 2010)
    growth = math.prod(1 + printed[str(year), "growth"] / 100 for year in years) ** (1 / len(years))
    assert 100 * (growth - 1) == pytest.approx(printed[f"{first}-2009", "growth"], abs=0.02)


def test_the_optimised_strategy_has_the_printed_settings():
    strategy = load_paper("caglayan").strategy("optimised")
    weights = strategy.pop("risk_weights")
    printed = {row: value for (row, _), value in figures("caglayan", "2.settings").items()}
    assert strategy | weights == {"kind": "irdav", **printed}
    assert sum(weights.values()) == pytest.approx(1)


def test_users_names_find_the_printed_rows_but_never_share_one():
    assert paper_names(["S&P 500", "Vix", "Gold"], ["sp500", "vix"]) == {
        "S&P 500": "sp500",
        "Vix": "vix",
        "Gold": "Gold",
    }
    assert paper_names(["VIX", "vix"], ["vix"]) == {"VIX": "VIX", "vix": "vix"}
    assert paper_names(["VIX", "Vix"], ["vix"]) == {"VIX": "vix", "Vix": "Vix"}
