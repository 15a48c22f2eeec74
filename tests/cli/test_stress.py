"""`carrysim stress` and `carrysim init --retail`."""

import datetime as dt
import locale
import shutil

import numpy as np
import pandas as pd
import pytest

import carrysim as api
from carrysim.config.currencies import G10
from carrysim.config.loading import load_settings
from carrysim.feeds.sample import sample_history
from tests.support.commands import refusal, succeeds
from tests.support.markets import FREE, flat_history, random_history, write_market, write_settings

approx = pytest.approx
DAYS = pd.bdate_range("2019-12-02", "2020-06-30")
COVID = "Covid crash"


def history(lacking=slice(0)):
    """AUD falls 5% on one day in January and recovers. In March it falls by 0.02 on each of six days, and recovers."""
    aud = pd.Series(1.0, DAYS)
    aud["2020-01-15"] = 0.95
    aud["2020-03-09":"2020-03-16"] = 1 - 0.02 * np.arange(1, 7)
    aud[lacking] = np.nan
    return flat_history({"AUDUSD": aud, "EURUSD": 1.2}, {"USD": 0, "AUD": 0, "EUR": 0}, DAYS)


SETTINGS = {
    "capital": 1000,
    "start": dt.date(2020, 6, 1),
    "costs": FREE,
    "broker": {"margin": 0.05},
    "strategies": {"s": {"kind": "fixed", "weights": {"AUD": 10, "EUR": -1}}},
}


def replayed(folder, market=None, **settings):
    data = write_market(folder / "market", market or history())
    succeeds("replay", write_settings(folder / "s.toml", **SETTINGS | settings), "--data", data)


def stressed(*options):
    account = succeeds("stress", "--json", *options).json["strategies"]["s"]
    return account, {each["name"]: each for each in account["scenarios"]}


def test_the_losses_and_the_close_out_are_those_worked_out_by_hand(tmp_path):
    replayed(tmp_path)
    account, crises = stressed("--worst", 2)
    spells = [
        (each["kind"], each["start"], each["worst_day"], each["change"]) for each in account["scenarios"][:4]
    ]
    assert spells == [
        ("day", "2020-01-14", "2020-01-15", approx(-500)),
        ("day", "2020-03-13", "2020-03-16", approx(10_000 * (0.88 / 0.9 - 1))),
        ("week", "2020-03-09", "2020-03-16", approx(10_000 * (0.88 / 0.98 - 1))),
        ("week", "2020-01-14", "2020-01-15", approx(-500)),
    ]
    day, covid = account["scenarios"][0], crises[COVID]
    assert (day["closed_on"], day["least_margin_left"]) == (None, approx(500 - 0.05 * 10_500))
    # At 0.92 equity is 200, and half the margin 255. At 0.88 the loss is 1,200, and half the margin 245.
    assert (covid["closed_on"], covid["equity_at_close_out"]) == ("2020-03-12", approx(200))
    assert (covid["change_percent"], account["largest_size"]) == approx((-120, 1000 / 1445))
    assert (crises["Asian crisis"]["change"], crises["Asian crisis"]["lacking"]) == (None, ["AUD", "EUR"])
    text = succeeds("stress").out
    assert "CLOSED OUT on 2020-03-12, at an equity of 200" in text
    assert "with 69% of these positions" in text


def test_a_crisis_closes_the_account_on_the_day_that_a_replay_of_it_does(tmp_path):
    market = random_history(2, days=120, start="2020-02-03", pairs=5)
    market.rates.iloc[:] = 0.0
    keys = {
        "broker": {"margin": {"AUD": 0.05, "default": 0.02}, "crosses": True, "close_out": 0.8},
        "strategies": {"s": {"kind": "fixed", "pairs": {"AUDJPY": 15, "GBPCHF": -5}, "rebalance": "never"}},
        "fill_delay": 0,
    }
    replayed(tmp_path, market, start=dt.date(2020, 7, 17), **keys)
    covid = stressed()[1][COVID]
    lived = api.replay(SETTINGS | keys, data=tmp_path / "market", start="2020-02-19", end="2020-03-23")
    [closed] = lived.events.query("kind == 'margin_close_out'")["date"]
    assert (covid["closed_on"], covid["equity_at_close_out"]) == (
        str(closed.date()),
        approx(lived.curves["s"][closed]),
    )


@pytest.mark.parametrize(
    ("lacking", "change", "words"),
    [
        (slice("2020-02-01", "2020-04-15"), None, "unknown: no prices of AUD"),
        (slice("2020-03-11", "2020-04-15"), approx(-400), "holds, but AUD lacks prices for part of it"),
    ],
)
def test_a_currency_with_no_prices_in_a_crisis_is_named_and_never_taken_as_calm(
    tmp_path, lacking, change, words
):
    replayed(tmp_path, history(lacking))
    account, crises = stressed()
    assert (crises[COVID]["change"], crises[COVID]["lacking"]) == (change, ["AUD"])
    assert "to 2020-04-16. Worse days may lie there." in account["notes"][0]
    assert any(line.startswith(COVID) and words in line for line in succeeds("stress").out.splitlines())


def test_a_run_whose_market_is_gone_or_was_frames_asks_for_one(tmp_path):
    replayed(tmp_path)
    expected = stressed()
    (tmp_path / "market").rename(moved := tmp_path / "moved")
    assert "Name a market folder with --data" in refusal("stress")
    frames = {"spot": history().spot, "rates": history().rates}
    api.replay(SETTINGS, data=frames, ledger=tmp_path / "default.db")
    assert "Run 2 was made from tables in memory" in refusal("stress")
    assert stressed("--data", moved) == expected
    other = write_market(tmp_path / "other", random_history(days=5, pairs=2))
    assert "has no prices of AUD" in refusal("stress", "--data", other)


def test_a_paper_account_needs_only_its_ledger_and_its_first_order_counts(tmp_path):
    replayed(tmp_path, broker={})
    expected, _ = stressed()
    assert expected["notes"] == ["No margin is set, so that of retail_eu is used."]
    succeeds("paper", tmp_path / "s.toml", "--data", tmp_path / "market", "--once", "--as-of", "2020-06-01")
    shutil.rmtree(tmp_path / "market")
    account, _ = stressed("--name", "paper")
    assert "the positions that it has ordered" in account["notes"][0]
    assert account["scenarios"] == expected["scenarios"]
    assert "Did you mean 'paper'" in refusal("stress", "--name", "papr")
    assert "no strategy 't'" in refusal("stress", "--strategy", "t")


def test_an_account_with_no_positions_says_so(tmp_path):
    replayed(tmp_path, start=dt.date(2020, 3, 2), broker={})
    assert "It lost all its equity, and holds nothing" in succeeds("stress").out


def starts_at_five_times(folder, home, **market):
    succeeds("init", file := folder / f"{home}.toml", "--retail", "--home", home.lower())
    result = api.replay(file, start="2021-03-01", end="2021-03-05", **market)
    assert result.run.home == home
    assert result.weights().iloc[1][["AUD", "JPY"]].tolist() == approx([5, -5], rel=0.03)
    assert 10 <= result.statistics["basket"]["peak_margin_used"] < 30


def test_the_retail_file_runs_in_every_currency_of_the_sample(tmp_path):
    sample = sample_history()
    frames = {"spot": sample.spot["2021-02":"2021-03"], "rates": sample.rates["2021-02":"2021-03"]}
    for home in (*G10, "SGD"):
        starts_at_five_times(tmp_path, home, data=frames)
    presets = [load_settings(tmp_path / f"{home}.toml").broker.preset for home in ("USD", "AUD", "CHF")]
    assert presets == ["retail_us", "retail_au", "retail_eu"]


@pytest.mark.parametrize("home", ["PLN", "TRY", "HKD", "KES"])
def test_the_retail_file_runs_in_other_currencies_on_a_market_that_has_them(tmp_path, home):
    prices = {"AUDUSD": 0.75, "USDJPY": 110, f"USD{home}": 8}
    market = flat_history(prices, {"AUD": 4, "JPY": 0, home: 5}, pd.bdate_range("2021-03-01", periods=5))
    starts_at_five_times(tmp_path, home, data={"spot": market.spot, "rates": market.rates})
    assert f"The built-in sample has no {home}" in succeeds("init", tmp_path / "x.toml", "--home", home).out


def test_the_retail_file_takes_the_locales_currency_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(locale, "setlocale", lambda *_: "C")
    monkeypatch.setattr(locale, "localeconv", lambda: {"int_curr_symbol": "GBP "})
    assert "The account is in GBP" in succeeds("init", tmp_path / "r.toml", "--retail").out
    succeeds("init", tmp_path / "s.toml")
    assert [load_settings(tmp_path / name).home for name in ("r.toml", "s.toml")] == ["GBP", "USD"]
    assert "Did you mean 'EUR'" in refusal("init", tmp_path / "t.toml", "--home", "EURO")


@pytest.mark.parametrize(("home", "capital"), [("EUR", 1e4), ("SEK", 1e5), ("JPY", 1e6), ("KRW", 1e7)])
def test_the_retail_capital_is_worth_about_ten_thousand_dollars(tmp_path, home, capital):
    succeeds("init", tmp_path / "r.toml", "--retail", "--home", home)
    assert load_settings(tmp_path / "r.toml").capital == capital
