from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.support.commands import refusal
from tests.support.markets import random_history, run_on, write_market

HISTORY = random_history(days=1_040, start="2001-07-01")  # to mid-2005, with vix and high_yield
SETTINGS = {"start": "2002-01-01", "costs": {"spot_bp": 5, "swap_bp": 0}}
QUICK = ("--evaluations", 80)


def index_of(**strategy):
    days = run_on(HISTORY, {"kind": "irdav", **strategy}, **SETTINGS).rows("equity", "s")
    return days["equity"] / days["cash"]


def ratio(**strategy):
    return run_on(HISTORY, {"kind": "irdav", **strategy}, **SETTINGS).statistics["s"]["information_ratio"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_market(tmp_path_factory.mktemp("caglayan"), HISTORY)


@pytest.fixture(scope="module")
def found(reproduced, folder):
    vix, high_yield = HISTORY.risk["vix"], HISTORY.risk["high_yield"]
    indices = {"LCVI": vix, "mine": high_yield, "ubs": vix.loc[:"2002-12-31"]}
    pd.DataFrame(indices).to_csv(folder / "banks.csv", index_label="date")
    return reproduced("caglayan", "--data", folder, "--indices", folder / "banks.csv", *QUICK)


def test_each_overlay_is_a_replay_with_that_indicator_alone(found):
    optimised = {"threshold": 1.98, "stop_loss": -0.0366, "take_profit": 0.0995, "stop_loss_wait": 14}
    optimised |= {"take_profit_wait": 15, "risk_weights": {"high_yield": 0.245, "vix": 0.231}}
    expected = {
        "passive": ratio(managed=False),
        "vix": ratio(risk_weights={"vix": 1}),
        "expert": ratio(),
        "optimised": ratio(**optimised),
    }
    assert {row: found.ours("1", row, "information_ratio") for row in expected} == pytest.approx(expected)


def test_an_indicator_that_the_market_lacks_is_named_and_has_no_figure(found):
    assert found.ours("1", "em_spread", "growth") is None
    lacking = "The market has no risk indicator named em_spread, gold_copper, chf_index, swap_spread."
    assert lacking in found["differences"]


def test_a_year_counts_from_the_close_before_it_and_one_outside_the_data_is_undefined(found):
    index = index_of()
    gain = index["2003-12-31"] / index["2002-12-31"]
    assert found.ours("4", "2003", "growth") == pytest.approx(100 * (gain ** (365.25 / 365) - 1))
    assert found.printed("4", "1998", "growth") == 16.01
    assert found.ours("4", "1998", "growth") is None


def test_the_searched_settings_give_the_searched_figures(found):
    rows = found["tables"]["2.settings"]["rows"]
    settings = {row: value for row in rows if (value := found.ours("2.settings", row, "setting")) is not None}
    weights = {name: settings.pop(name) for name in ("vix", "high_yield")}
    expected = ratio(**settings, risk_weights=weights)
    assert found.ours("2.search", "1998-2009", "information_ratio") == pytest.approx(expected)


def test_no_search_sees_the_years_that_it_is_tested_on(reproduced, found, tmp_path):
    spot = HISTORY.spot.copy()
    spot.loc["2004":] *= np.exp(np.random.default_rng(1).normal(0, 0.004, spot.loc["2004":].shape))
    folder = write_market(tmp_path, replace(HISTORY, spot=spot))
    other = reproduced("caglayan", "--data", folder, "--table", 2, "--table", 3, *QUICK)
    assert other.cells("2.settings") == found.cells("2.settings")
    assert other.ours("3", "2003", "growth") == found.ours("3", "2003", "growth") is not None
    assert other.ours("3", "2004", "growth") != found.ours("3", "2004", "growth")
    assert found.ours("3", "2002", "growth") is None
    assert found["tables"]["3"]["notes"] == ["2002 is for training alone. 240 evaluations in all."]


def test_a_users_index_is_traded_like_an_indicator_over_the_papers_test_years(found):
    for row, indicator in (("lcvi", "vix"), ("mine", "high_yield")):
        returns = index_of(risk_weights={indicator: 1}).pct_change().loc["2004":]
        assert found.ours("5", row, "volatility") == pytest.approx(100 * returns.std() * 252**0.5)
    assert found.printed("5", "lcvi", "growth") == 9.41
    assert found.printed("5", "mine", "growth") is None


def test_an_index_with_no_values_in_those_years_is_not_passed_off_as_an_overlay(found):
    assert found.ours("5", "ubs", "growth") is None
    assert any("ubs, throughout" in note for note in found["tables"]["5"]["notes"])


def test_an_index_cannot_take_the_name_of_another_row(folder, tmp_path):
    HISTORY.risk["vix"].rename("expert").to_csv(tmp_path / "banks.csv", index_label="date")
    message = refusal("reproduce", "caglayan", "--data", folder, "--indices", tmp_path / "banks.csv")
    assert "'expert' is the name of another row" in message


def test_later_years_get_rows_of_their_own(reproduced, tmp_path):
    folder = write_market(tmp_path, random_history(days=560, start="2014-06-01"))
    found = reproduced("caglayan", "--data", folder, "--start", "2015-01-01", *QUICK)
    assert list(found["tables"]["4"]["rows"]) == ["2015", "2016", "2015-2016"]
    assert all(cell["printed"] is None and cell["ours"] is not None for cell in found.cells("3", "4"))
    assert all(cell["ours"] is None for cell in found.cells("2.search", "2.settings"))
    assert any(line.startswith("Not computed: Table 2's search") for line in found["differences"])


def test_with_no_indicator_only_the_passive_basket_has_figures(reproduced, tmp_path):
    folder = write_market(tmp_path, replace(HISTORY, risk=HISTORY.risk[[]]))
    found = reproduced("caglayan", "--data", folder, *QUICK)
    assert sum(cell["ours"] is not None for cell in found.cells()) == 3
    assert found.ours("1", "passive", "growth") is not None
