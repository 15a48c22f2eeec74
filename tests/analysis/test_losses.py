"""Leverage, drawdowns, the downside, and a mean that hides a loss."""

import csv
import io

import empyrical
import numpy as np
import pandas as pd
import pytest

from carrysim import load_run
from carrysim.analysis.attribution import return_by_source
from carrysim.analysis.drawdowns import worst_drawdowns
from carrysim.analysis.statistics import monthly_returns
from carrysim.analysis.summary import HIDDEN_LOSS, summarise
from carrysim.storage.ledger import Ledger
from tests.support.commands import succeeds
from tests.support.markets import (
    FREE,
    Scripted,
    flat_history,
    random_history,
    run_on,
    write_market,
    write_settings,
)
from tests.support.reports import Page
from tests.support.sweeping import InProcess

approx = pytest.approx
NO_COSTS = dict.fromkeys(("spot_cost", "swap_cost", "markup_cost"), 0.0)


@pytest.mark.parametrize("years", [1, 5, 11])
def test_the_sortino_ratio_and_expected_shortfall_agree_with_empyrical(years):
    dates = pd.bdate_range("2010-01-01", f"{2009 + years}-12-31")
    daily = pd.Series(np.random.default_rng(years).standard_t(4, len(dates)) * 0.004 + 0.0001, dates)
    monthly = empyrical.aggregate_returns(daily, "monthly").to_numpy()
    summary = summarise(pd.DataFrame({"equity": (1 + daily).cumprod(), "cash": 1.0, **NO_COSTS}), 1)
    assert summary["sortino"] == approx(empyrical.sortino_ratio(monthly, period="monthly"))
    assert summary["expected_shortfall"] == approx(100 * empyrical.conditional_value_at_risk(monthly))


def test_the_worst_drawdowns_come_deepest_first_with_their_dates():
    day = pd.date_range("2021-03-01", periods=9)
    equity = pd.Series([99, 95, 100, 120, 60, 90, 125, 100, 110.0], day)
    assert worst_drawdowns(equity, 100, 5) == [
        (approx(-0.5), day[3], day[4], day[6]),
        (approx(-0.2), day[6], day[7], None),
        (approx(-0.05), day[0], day[1], day[2]),
    ]
    assert len(worst_drawdowns(equity, 100, 2)) == 2
    assert worst_drawdowns(equity.cummax(), 99, 5) == []


@pytest.mark.parametrize(
    ("weights", "peak"),
    [
        ({}, 0),
        ({"AUD": 5}, 4.5 / 0.5),
        ({"EUR": -3}, 3),
        ({"AUD": 5, "EUR": -5}, 5 / 0.5),
        ({"AUD": 20}, 20),  # ruined by the fall
    ],
)
def test_leverage_is_the_larger_side_over_equity_in_memory_and_in_a_ledger(ledger_address, weights, peak):
    dates = pd.bdate_range("2021-03-01", periods=3)
    market = flat_history({"AUDUSD": [1, 0.9, 1], "EURUSD": 1.2}, {"USD": 0, "AUD": 0, "EUR": 0}, dates)
    with Ledger(ledger_address, create=True) as ledger:
        result = run_on(market, Scripted(script={0: weights}), ledger, costs=FREE, fill_delay=0)
    assert result.statistics["s"]["peak_leverage"] == approx(peak)
    assert load_run(ledger_address).statistics["s"]["peak_leverage"] == approx(peak)


def test_a_deposit_moves_no_figure_but_the_final_equity():
    days = run_on(random_history(days=300), {"kind": "long_short"}, costs=FREE).rows("equity", "s")
    units = pd.Series(np.repeat([1, 3, 0.5], 100), days.index)
    funded = days.assign(units=units, equity=days["equity"] * units, cash=days["cash"] * units)
    for earned in ("carry", "currency_gain", "cash_interest"):  # before the day's deposit
        funded[earned] *= units.shift(fill_value=1)
    plain = summarise(days, 1e6)
    assert summarise(funded, 1e6) == approx(plain | {"final_equity": plain["final_equity"] / 2})
    pd.testing.assert_frame_equal(monthly_returns(funded, 1e6), monthly_returns(days, 1e6))
    pd.testing.assert_series_equal(return_by_source(funded, 1e6), return_by_source(days, 1e6))


@pytest.fixture
def crash(tmp_path):
    """AUD loses 9% in January and gains 20% in February. At ten times equity that is -90%, then +200%."""
    dates = pd.bdate_range("2021-01-01", "2021-03-31")
    prices = np.select([dates < "2021-01-15", dates < "2021-02-15"], [1, 0.91], 0.91 * 1.2)
    market = write_market(tmp_path / "market", flat_history({"AUDUSD": prices}, {"USD": 0, "AUD": 0}, dates))
    strategies = {"s": {"kind": "equal_weight", "leverage": 20}}
    file = write_settings(
        tmp_path / "run.toml", strategies=strategies, costs=FREE, fill_delay=0, capital=20_000
    )
    return file, "--data", market


def test_case_35_every_output_of_a_replay_flags_a_positive_mean_beside_a_loss(crash, tmp_path):
    printed = succeeds("replay", *crash, "--json", "--report", tmp_path / "r.html").json
    figures, growth = printed["strategies"]["s"], 100 * (0.3 ** (365.25 / 89) - 1)
    assert (figures["final_equity"], figures["excess"]) == approx((6000, 4 * (200 - 90)))
    assert (figures["growth"], figures["peak_leverage"]) == approx((growth, 9.1 / 0.1))
    assert printed["mean_hides_loss"] == ["s"]
    assert HIDDEN_LOSS in repr(load_run())

    lines = succeeds("replay", *crash).out.splitlines()
    assert {"91.00", f"{growth:.2f}", "!"} <= set(lines[5].split())
    assert f"Note: s: {HIDDEN_LOSS}" in lines

    page = Page(tmp_path / "r.html")
    row = page.table("Comparison")["s"]
    assert (row["Growth % a year"], row["Leverage peak"]) == (f"{growth:.2f}", "91.0")
    assert "The mean hides a loss. s ended 70.0% behind cash" in page.text
    assert "Warnings: None" not in page.text
    [(peak, fall)] = page.table("The worst drawdowns").items()
    assert (peak, fall["Fall %"], fall["Recovered"]) == ("2021-01-14", "-90.0", "not yet")


def test_case_35_a_sweep_never_names_a_hidden_loss_as_its_best(crash, monkeypatch):
    monkeypatch.setattr("carrysim.research.process_pool.on_cores", InProcess())
    command = ("sweep", *crash, "--vary", "strategies.s.leverage=20,2")
    wild, tame = csv.DictReader(io.StringIO(succeeds(*command, "--csv").out))
    assert float(wild["peak_leverage"]) == approx(91)
    assert (HIDDEN_LOSS in wild["warnings"], HIDDEN_LOSS in tame["warnings"]) == (True, False)
    # Both have one Sharpe ratio, so the first would win a plain ranking.
    assert float(wild["sharpe"]) == approx(float(tame["sharpe"]))
    assert "Best by Sharpe ratio: 's', leverage=2." in succeeds(*command).out
