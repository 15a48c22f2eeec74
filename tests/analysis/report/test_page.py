import re
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from carrysim import load_run
from carrysim.storage.runs import SAME_DAY_NOTE
from tests.support.commands import refusal, succeeds
from tests.support.markets import random_history, write_market, write_settings
from tests.support.reports import LINK, SCRIPT, VARIED, Page, add_calibration, replayed, reported

SIMPLE = {"s": {"kind": "long_short"}}


@pytest.fixture(scope="module")
def page(varied):
    return Page(varied[2])


def amount(text):
    return float(text.replace(",", ""))


def test_the_comparison_shows_the_replays_own_figures(varied, page):
    figures, row = varied[1]["strategies"]["=1+1"], page.table("Comparison")["=1+1"]
    assert row["Sharpe ratio"] == f"{figures['sharpe']:.2f}"
    assert row["95% interval of the Sharpe ratio"] == "{sharpe_low:.2f} to {sharpe_high:.2f}".format(
        **figures
    )
    assert row["Final equity USD"] == f"{figures['final_equity']:,.0f}"


def test_notes_and_ruin_come_before_the_comparison_and_then_the_assumptions(page):
    marks = [
        SAME_DAY_NOTE,
        "Ruined. reckless, on 2015-",
        "Returns are after costs",
        "At the signal's own price",
    ]
    places = [page.text.index(mark) for mark in marks]
    assert places == sorted(places)
    assert "Ruined: reckless." in page.text


def test_undefined_figures_are_shown_as_such(page):
    assert page.table("Comparison")[LINK]["Sharpe ratio"] == "n/a"
    assert "This account has held only USD" in page.text
    assert not re.search(r"\b(nan|inf|None)\b(?!\.| of)", page.text)


def test_names_stay_text_and_nothing_is_loaded(page):
    assert [name.split(" 2015-")[0] for name in page.table("Comparison")] == list(VARIED)
    scripts = [attributes for tag, attributes in page.tags if tag == "script" and "type" not in attributes]
    assert scripts == [{}, {}]  # Plotly, and the page's own
    for _, attributes in page.tags:
        assert attributes.keys().isdisjoint({"src", "onclick"})
        assert attributes.get("href", "#").startswith(("#", "data:"))


def test_the_calendar_is_the_ledgers_monthly_excess_return(varied, page):
    days = load_run(varied[0]).rows("equity", SCRIPT)
    growth = days.loc[:"2016-03-31"].iloc[-1] / days.loc[:"2016-02-29"].iloc[-1]
    shown = amount(page.table("Monthly returns")["2016"]["Mar"])
    assert shown == pytest.approx(100 * (growth["equity"] - growth["cash"]), abs=0.05)


def test_a_crisis_counts_from_the_close_before_it(varied, page):
    days = load_run(varied[0]).rows("equity", SCRIPT)
    index = days["equity"] / days["cash"]
    [(name, row)] = page.table("The known crises").items()
    assert name == "Swiss franc floor ends 2015-01-15 to 2015-01-30"
    expected = 100 * (index["2015-01-30"] / index["2015-01-14"] - 1)
    assert amount(row[SCRIPT]) == pytest.approx(expected, abs=0.05)


def test_the_holdings_add_up_to_the_final_equity(varied, page):
    values = [amount(row["Value USD"]) for row in page.table("Holdings on 2016-11-30", 1).values()]
    assert sum(values) == pytest.approx(varied[1]["strategies"]["=1+1"]["final_equity"], abs=len(values))


def test_each_kind_of_strategy_gets_its_own_parts(page):
    assert page.text.count("Risk metric, flips and stops") == 1
    assert len(page.tables["Returns by level of the risk metric"]) == 1
    assert list(page.table("Results by expected Sharpe ratio")) == ["< 0.8", "≥ 0.8", "≥ 1"]
    assert "Its decisions expected 0.0% in all" in page.text  # the one that always chose cash


def test_other_assets_are_correlated_as_prices_or_as_levels(varied, tmp_path):
    days = load_run(varied[0]).rows("equity", "=1+1")
    index = days["equity"] / days["cash"]
    assets = pd.DataFrame({"<b>twin": 100 * index, "mirror": 1 - index, "gone": index[:"2015-01-20"]})
    file = tmp_path / "assets.csv"
    assets.to_csv(file)
    arguments = ("report", "--ledger", varied[0], "--out", tmp_path / "r.html", "--assets", file)
    assert re.search(r"assets\.csv: 'mirror' is .* not a price.*--level", refusal(*arguments))
    assert not (tmp_path / "r.html").exists()

    assert "'gone' has no values" in succeeds(*arguments, "--level", "mirror").err
    table = Page(tmp_path / "r.html").table("Correlation with other assets")
    assert {name: row["=1+1"].split()[0] for name, row in table.items()} == {
        "<b>twin return, 22 months": "1.00",
        "mirror change, 22 months": "-1.00",
        "gone return, 0 months": "n/a",
    }


def test_a_run_of_one_day_says_that_it_is_short(tmp_path):
    ledger, _ = replayed(tmp_path, VARIED, start="2016-06-01", end="2016-06-01", fill_delay=0)
    short = Page(reported(ledger))
    assert "The run has only 1 trading day." in short.text
    assert short.table("Comparison")[SCRIPT]["Sharpe ratio"] == "n/a"


def test_a_paper_account_shows_its_hold_and_each_strategys_own_days(tmp_path):
    market, ledger = write_market(tmp_path / "market", random_history()), tmp_path / "ledger.db"
    for strategies, day in ((SIMPLE, "2016-06-02"), ({**SIMPLE, "late": {"kind": "irdav"}}, "2016-06-03")):
        file = write_settings(
            tmp_path / "p.toml", start="2016-06-01", paper={"name": "<i>"}, strategies=strategies
        )
        succeeds(
            "paper", file, "--data", market, "--ledger", ledger, "--once", "--as-of", day, "--accept-changes"
        )
    with closing(sqlite3.connect(ledger)) as database, database:
        database.execute("UPDATE paper_accounts SET hold = 'USDJPY jumped.'")
    paper = Page(reported(ledger))
    assert "Paper account “<i>”" in paper.text
    assert "Trading is held. USDJPY jumped." in paper.text
    assert list(paper.table("Comparison")) == ["s", "late 2016-06-03 to 2016-06-03"]


def test_a_calibration_sets_training_beside_test(tmp_path):
    ledger, _ = replayed(tmp_path, SIMPLE, start="2016-10-01")
    add_calibration(ledger)
    found = Page(reported(ledger))
    assert "Verdict. No edge shown: it lost." in found.text
    assert found.table("Information ratios") == {
        "Calibrated": {"In sample": "2.50", "Out of sample": "-0.25"},
        "Passive basket": {"In sample": "0.50", "Out of sample": "0.40"},
        "Expert settings": {"In sample": "0.75", "Out of sample": "n/a"},
    }
    settings = found.table("The settings chosen")
    assert settings["size"] == {"Calibrated": "4", "Expert": "5", "Searched": "2 to 18"}
    assert settings["risk_weights.vix"]["Calibrated"] == "0.75"


def test_a_users_signals_and_reasons_of_any_shape_cannot_break_the_page(tmp_path):
    (tmp_path / "odd.py").write_text(
        "from carrysim import Strategy\n"
        "class Odd(Strategy):\n"
        "    def decide(self, today, account):\n"
        "        for name in ('side', 'side', 'expected_return', 'expected_volatility', 'expected_sharpe'):\n"
        "            account.signal(name, 1)\n"
        "        account.explain(threshold=[1, 2], leverage='high')\n"
        "        account.warn('<img src=x> \\x1b[2J')\n"
        "        return {'AUD': 1}\n"
    )
    ledger, _ = replayed(tmp_path, {"odd": {"kind": "odd.py:Odd"}}, start="2016-11-01")
    assert r"<img src=x> \x1b[2J" in Page(reported(ledger)).text


def test_the_swarms_forecasts_are_those_of_the_ledgers_view(tmp_path):
    strategy = {"kind": "swarm_equal", "forecast": "normal"}
    ledger, _ = replayed(tmp_path, {"s": strategy}, start="2016-06-01")
    with closing(sqlite3.connect(ledger)) as database:
        view = pd.read_sql("SELECT * FROM forecasts WHERE realised IS NOT NULL", database)
    row = Page(reported(ledger)).table("Forecasts against outcomes")["Currency move"]
    assert amount(row["Correlation"]) == pytest.approx(view["forecast"].corr(view["realised"]), abs=0.005)
