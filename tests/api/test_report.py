"""`Result.report`, reports that compare runs or take a benchmark, and the parts of a blend."""

import pickle
import re

import empyrical
import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

import carrysim
from carrysim import Blend, DataError, Fixed, Irdav, LongShort, Overlay, SettingsError
from tests.support.commands import refusal, succeeds
from tests.support.markets import random_history
from tests.support.reports import SCRIPT, Page, add_calibration

HISTORY = random_history(days=400, pairs=4)
FRAMES = {"spot": HISTORY.spot, "rates": HISTORY.rates, "risk": HISTORY.risk}
FUND = (HISTORY.spot["GBPUSD"] * 100).rename("fund")
MIX = Blend(parts={SCRIPT.replace("/", ""): (LongShort(size=1), 0.6), "basket": (Irdav(size=1), 0.4)})


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Two runs in one ledger."""
    ledger = tmp_path_factory.mktemp("runs") / "l.db"
    strategies = {"guarded": Overlay(strategy=MIX, threshold=0.5), "pound": Fixed(weights={"GBP": 0.5})}
    first = carrysim.replay(data=FRAMES, strategies=strategies, ledger=ledger)
    deposits = [{"date": "2015-06-01", "amount": 100}]
    second = carrysim.replay(
        data=FRAMES, strategies={"pound": strategies["pound"]}, ledger=ledger, capital=500, deposits=deposits
    )
    return ledger, first, second


def figure(text):
    return float(text.replace(",", ""))


def test_the_method_writes_the_commands_page_with_no_ledger(stored, tmp_path):
    ledger, first, second = stored
    assets = pd.DataFrame({"fund": FUND, "spread": HISTORY.risk["vix"]})
    assets.to_csv(file := tmp_path / "assets.csv", index_label="date")
    options = ["--benchmark", file, "--benchmark-column", "fund", "--assets", file, "--level", "spread"]
    succeeds("report", "--ledger", ledger, "--out", tmp_path / "a.html", "--run", 1, "--compare", 2, *options)
    written = first.report(
        tmp_path / "b.html", compare=second, benchmark=FUND, assets=assets, levels=["spread"]
    )
    assert written.read_bytes() == (tmp_path / "a.html").read_bytes()

    page = Page(written)
    assert SCRIPT.replace("/", "") not in written.read_text(encoding="utf-8")
    headline = page.table("Comparison")
    assert {name: row["Final equity USD"].partition("paid in ")[2] for name, row in headline.items()} == {
        "guarded (1)": "1,000,000",
        "pound (1)": "1,000,000",
        "pound (2)": "600",
    }
    assert page.table("Settings that differ")["capital"] == {"Run 1": "1000000", "Run 2": "500"}
    # The same weights on another capital have the same returns, but for the deposit that waits to be invested.
    returns = page.table("Reid's indicators")["Total return, %"]
    assert figure(returns["pound (2)"]) == pytest.approx(figure(returns["pound (1)"]), abs=0.1)


def test_a_stored_calibrations_verdict_survives_a_pickle(tmp_path):
    carrysim.replay(
        data=FRAMES, strategies={"basket": Irdav(size=1)}, ledger=tmp_path / "l.db", end="2015-02-01"
    )
    add_calibration(tmp_path / "l.db")
    result = pickle.loads(pickle.dumps(carrysim.load_run(tmp_path / "l.db")))
    assert "No edge shown: it lost." in Page(result.report(tmp_path / "r.html")).text


def test_runs_with_no_number_go_by_letter_and_other_days_are_called_out(tmp_path):
    one, other = (
        carrysim.replay(data=FRAMES, strategies={"s": LongShort(size=1)}, end=end, home=home)
        for end, home in (("2015-03-02", "USD"), ("2015-04-01", "EUR"))
    )
    assert not re.search(r"[Rr]un None", Page(one.report(tmp_path / "r.html")).text)
    page = Page(one.report(tmp_path / "r.html", compare=[other]))
    assert [name[:5] for name in page.table("Comparison")] == ["s (A)", "s (B)"]
    assert "These runs cover different days" in page.text
    with pytest.raises(SettingsError, match="in EUR and USD"):
        one.report(tmp_path / "r.html", compare=other, benchmark=FUND)


def test_alpha_and_beta_are_those_of_a_regression(stored, tmp_path):
    result = stored[1]
    days = result.rows("equity", "pound")[["equity", "cash"]].assign(fund=FUND)
    months = (
        pd.concat([days.head(1), days.resample("ME").last()]).pct_change().iloc[1:-1]
    )  # the run ends within a month
    own, fund = months["equity"] - months["cash"], months["fund"] - months["cash"]
    fit = linregress(fund, own)
    table = Page(result.report(tmp_path / "r.html", benchmark=FUND)).table("Alpha and beta")
    expected = {
        "Months": 18,
        "Beta": fit.slope,
        "Alpha, % a year": 1200 * fit.intercept,
        "Its t-value": fit.intercept / fit.intercept_stderr,
        "Correlation": fit.rvalue,
        "The benchmark's Sharpe ratio": empyrical.sharpe_ratio(fund, period="monthly"),
        "Tracking error, % a year": 100 * empyrical.annual_volatility(own - fund, period="monthly"),
    }
    assert {name: figure(table[name]["pound"]) for name in expected} == pytest.approx(expected, abs=0.005)
    assert fit.slope == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("benchmark", "message"),
    [
        (FUND.pct_change().rename(None), "For returns, give"),
        (FUND.shift(-1000, freq="D"), "under two values from 2015-01-01"),
        (HISTORY.spot, "a benchmark is one series"),
        (np.ones(3), "of the type ndarray"),
    ],
)
def test_what_cannot_be_a_benchmark_is_refused(stored, tmp_path, benchmark, message):
    with pytest.raises(DataError, match=message):
        stored[2].report(tmp_path / "r.html", benchmark=benchmark)
    assert not list(tmp_path.iterdir())


def test_a_report_is_not_written_over_a_ledger_or_of_a_run_against_itself(stored, tmp_path):
    ledger, _, second = stored
    with pytest.raises(SettingsError, match="not an HTML page"):
        second.report(ledger)
    assert "with itself" in refusal(
        "report", "--ledger", ledger, "--compare", 2, "--out", tmp_path / "r.html"
    )


def test_the_report_and_sql_show_each_part_and_what_netting_saved(ledger_address, tmp_path):
    days = pd.bdate_range("2015-01-05", periods=6)
    spot = pd.DataFrame({"AUDUSD": [0.8] * 2 + [0.88] * 4}, days)
    blend = Blend(
        parts={"long": (Fixed(weights={"AUD": 1}), 0.6), "short": (Fixed(weights={"AUD": -1}), 0.4)}
    )
    result = carrysim.replay(
        data={"spot": spot, "rates": pd.DataFrame({"USD": 0, "AUD": 0}, days)},
        strategies={"s": blend},
        costs={"spot_bp": 10, "swap_bp": 0},
        ledger=ledger_address,
    )
    # Apart they trade 600,000 and 400,000 at 10 bp; together, 200,000. AUD then rises by a tenth.
    long, short = 60_000 - 600, -40_000 - 400
    expected = {"long": long, "short": short, "Saved by netting": 800, "Remainder": 0, "Together": 19_800}
    table = Page(result.report(tmp_path / "r.html")).table("What each part added")
    assert {name: figure(row["Profit USD"]) for name, row in table.items()} == pytest.approx(
        expected, abs=0.5
    )
    assert table["Together"]["Profit % so far"] == "+1.98"
    view = carrysim.sql(
        "SELECT profit, netting_saved, remainder FROM profit_by_part ORDER BY part", ledger_address
    )
    np.testing.assert_allclose(view, [[19_800, 800, 0], [long, 0, 0], [short, 0, 0]], atol=1e-6)


def test_nested_parts_add_up_to_the_accounts_profit(stored, tmp_path):
    ledger, result, _ = stored
    view = carrysim.sql("SELECT * FROM profit_by_part", ledger).set_index("part")
    days = result.rows("equity", "guarded")
    profit = days["equity"].iloc[-1] - 1e6 - days["cash_interest"].sum()
    leaves = view.drop(["guarded", "guarded/strategy"])["profit"].sum()
    assert leaves + view["netting_saved"].sum() + view["remainder"].sum() == pytest.approx(profit)
    page = Page(result.report(tmp_path / "r.html"))
    for heading, part in (("What each part added", "guarded"), ("Within strategy", "guarded/strategy")):
        for row, column in (("Together", "profit"), ("Remainder", "remainder")):
            assert figure(page.table(heading)[row]["Profit USD"]) == round(view.loc[part, column])


def test_the_parts_table_names_the_interest_on_cash_that_it_leaves_out(tmp_path):
    days = pd.bdate_range("2015-01-05", periods=2)
    result = carrysim.replay(
        data={
            "spot": pd.DataFrame({"AUDUSD": 0.8}, days),
            "rates": pd.DataFrame({"USD": 3.6, "AUD": 3}, days),
        },
        strategies={"s": Blend(parts={"a": (Fixed(weights={"AUD": 1}), 1)})},
        broker={"cash_interest": False},
    )
    assert (
        "the broker kept: 100 USD" in Page(result.report(tmp_path / "r.html")).text
    )  # 1,000,000 × 3.6% / 360
