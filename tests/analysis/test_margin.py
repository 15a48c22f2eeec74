"""Margin, close-outs and deposits in every output, against sums done by hand."""

import csv
import datetime as dt
import io
import json

import numpy as np
import pandas as pd
import pytest

from carrysim import Fixed, load_run
from carrysim.analysis.attribution import profit_by_source, return_by_source
from carrysim.analysis.margin import MARGIN_FIGURES
from carrysim.config.broker import BROKER_PRESETS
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
from tests.support.paper import sql
from tests.support.reports import Page

approx = pytest.approx
DAYS = pd.bdate_range("2015-03-02", periods=6)
# At 10 times equity of 1,000, the third day leaves 400 against 470 of margin, and the fourth 200 against 460.
FALL = flat_history({"AUDUSD": [1, 0.98, 0.94, 0.92, 1, 1]}, {"USD": 0, "AUD": 0}, DAYS)
TEN_TIMES = {
    "capital": 1000,
    "fill_delay": 0,
    "costs": FREE,
    "strategies": {"s": {"kind": "fixed", "weights": {"AUD": 10}}},
}
FIGURES = {
    "peak_margin_used": 230,
    "least_margin_left": -260,
    "least_margin_day": "2015-03-05",
    "close_outs": 1,
}


def files(folder, history=FALL, **settings):
    return (
        write_settings(folder / "run.toml", **TEN_TIMES | settings),
        "--data",
        write_market(folder / "market", history),
    )


def margin_of(figures):
    return {key: figures[key] for key in MARGIN_FIGURES}


def test_a_replay_shows_its_margin_in_every_output(tmp_path, ledger_address):
    command = ("replay", *files(tmp_path, broker={"margin": 0.05}), "--ledger", ledger_address)
    printed = succeeds(*command, "--json", "--report", tmp_path / "r.html").json
    assert margin_of(printed["strategies"]["s"]) == approx(FIGURES)
    assert printed["retail_close_outs"] == {}

    stored = load_run(ledger_address)
    assert margin_of(json.loads(json.dumps(stored.statistics))["s"]) == approx(FIGURES)
    assert all(words in stored._repr_html_() for words in ("least margin left", "−260"))
    assert stored.summary.loc["s", "least_margin_day"] == DAYS[3]
    [row] = sql(ledger_address, f"SELECT {', '.join(MARGIN_FIGURES)} FROM margin_summary")
    assert (*row[:2], str(row[2]), row[3]) == approx(tuple(FIGURES.values()))

    table = succeeds(*command).out
    assert table.splitlines()[5].split()[-4:] == ["230.0", "-260", "2015-03-05", "1"]
    assert "s: The broker closed its positions once" in table
    page = Page(tmp_path / "r.html")
    assert list(page.table("Margin")["s"].values()) == ["230.0", "-260", "2015-03-05", "1", "2015-03-05", "0"]
    assert "a real one can come sooner and cost more" in page.text


def test_a_sweep_stores_each_points_margin_and_what_a_retail_broker_would_do(tmp_path, ledger_address):
    command = ("sweep", *files(tmp_path), "--ledger", ledger_address)
    swept = succeeds(*command, "--vary", "broker.margin=0.05,0.01", "--csv")
    closed, kept = csv.DictReader(io.StringIO(swept.out))
    assert (closed["least_margin_day"], closed["close_outs"], kept["close_outs"]) == ("2015-03-05", "1", "0")
    assert (float(closed["least_margin_left"]), float(kept["least_margin_left"])) == approx((-260, 200 - 92))
    assert "At 1 of 2 points the broker closed" in swept.err
    assert (
        "At 1 of 2 points a retail broker would"
        in succeeds(*command, "--vary", "strategies.s.leverage=1,0.5").err
    )


def test_with_no_margin_a_replay_says_when_a_retail_broker_would_have_closed_it(tmp_path):
    replayed = succeeds("replay", *files(tmp_path), "--json", "--report", tmp_path / "r.html")
    assert replayed.json["retail_close_outs"] == {"s": "2015-03-05"}
    assert margin_of(replayed.json["strategies"]["s"]) == dict.fromkeys(MARGIN_FIGURES)
    words = "a retail broker would first have closed these positions on 2015-03-05"
    for output in (replayed.err, repr(load_run()), Page(tmp_path / "r.html").text):
        assert words in output
    assert set(load_run().summary.dtypes) == {np.dtype(float)}


@pytest.mark.parametrize("crosses", [False, True])
def test_that_day_is_the_first_close_out_under_the_retail_margin(tmp_path, crosses):
    strategies = {
        f"{pair} {size}": Fixed(pairs={pair: size}, rebalance="never")
        for pair in ("AUDJPY", "EURCHF", "GBPUSD")
        for size in (-11, 4, 11)
    }
    history, margin = random_history(3, days=300, pairs=5), BROKER_PRESETS["retail_eu"]["margin"]
    with Ledger(tmp_path / "l.db", create=True) as ledger:
        free = run_on(history, strategies, ledger, broker={"crosses": crosses})
    events = run_on(history, strategies, broker={"crosses": crosses, "margin": margin}).events
    first = events.query("kind == 'margin_close_out'").groupby("strategy")["date"].min().dt.date.to_dict()
    assert 2 < len(first) < len(strategies)
    assert free.retail_close_outs == load_run(tmp_path / "l.db").retail_close_outs == first


def test_the_parts_of_the_profit_add_up_with_deposits_commissions_and_a_write_off(tmp_path, ledger_address):
    history = flat_history({"AUDUSD": [1, 1, 1, 0.7, 1, 1]}, {"USD": 3.6, "AUD": 7.3}, DAYS)
    deposits = [{"date": dt.date(2015, 3, 3), "amount": 9e5}, {"date": dt.date(2015, 3, 4), "amount": -4e5}]
    costs = {"spot_bp": 1, "commission_bp": 2, "markup": {"AUD": 2, "default": 1}}
    settings = files(
        tmp_path, history, capital=1e6, costs=costs, broker={"preset": "retail_eu"}, deposits=deposits
    )
    table = succeeds("replay", *settings, "--ledger", ledger_address, "--report", tmp_path / "r.html").out
    assert table.splitlines()[5].split()[1:4] == ["0", "1,500,000", "-1,500,000"]

    days = load_run(ledger_address).rows("equity", "s")
    assert days["written_off"].iloc[-1] > 1.4e6
    assert load_run(ledger_address).statistics["s"]["peak_margin_used"] is None
    assert sql(ledger_address, "SELECT peak_margin_used, close_outs FROM margin_summary") == [(None, 1)]
    assert profit_by_source(days).sum().sum() == approx(-1.5e6)
    assert return_by_source(days, 1e6)["costs"] < 0
    [(paid, profit, rest)] = sql(
        ledger_address, "SELECT deposits, profit, cash_interest + written_off FROM profit_by_source"
    )
    [(by_currency,)] = sql(ledger_address, "SELECT SUM(profit) FROM profit_by_currency")
    assert (paid, profit, by_currency + rest) == approx((5e5, -1.5e6, -1.5e6), abs=1e-6)

    page = Page(tmp_path / "r.html")
    sums = {
        name: float(row["s"].replace(",", ""))
        for name, row in page.table("From capital to final equity").items()
    }
    assert page.table("Comparison")["s"]["Final equity USD"] == "0 paid in 1,500,000"
    # 10 million is bought, and sold for 7 with its interest.
    assert (sums["Commissions"], sums["Spreads"]) == approx((-3400, -1700), abs=2)
    assert sum(list(sums.values())[:7]) == approx(sums["Profit"], abs=4)
    assert list(sums.values())[7:] == [-1.5e6, 1e6, 9e5, -4e5, 0]
    assert (
        "Markup on interest: 2% a year for AUD; 1% a year for the others. Commission on each spot fill: 2 bp."
        in page.text
    )
    assert (
        "Margin: 3.333% for USD; 5% for the others. It closes every position once equity is below 50%"
        in page.text
    )


def test_a_large_withdrawal_does_not_swell_the_days_markup():
    history = flat_history({"AUDUSD": 1}, {"USD": 0, "AUD": 0}, DAYS)
    daily = Scripted(script={day: {"AUD": 1} for day in range(6)})
    plain, drawn = (
        run_on(history, daily, fill_delay=0, costs=FREE | {"markup": 1}, deposits=deposits).statistics["s"]
        for deposits in ([], [{"date": "2015-03-04", "amount": -990_000}])
    )
    assert drawn["markup_cost"] == approx(plain["markup_cost"])
