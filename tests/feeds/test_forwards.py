"""Quoted forwards, and the rates that they imply."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import carrysim as api
from carrysim import DataError
from carrysim.config.currencies import day_basis
from carrysim.feeds.history import History
from carrysim.feeds.market import Market
from tests.support.commands import refusal, succeeds
from tests.support.markets import FREE, Scripted, flat_history, random_history, run_on, table, write_market
from tests.support.paper import Account

HISTORY = random_history(days=200, pairs=4)
SPOT, DAYS = HISTORY.spot, HISTORY.spot.index
RATES = {"USD": 2, "EUR": 1, "JPY": 0.5, "GBP": 3, "CHF": 0.7}
OTHER_RATES = {"USD": 2, "EUR": 6, "JPY": 4, "GBP": -1, "CHF": 0.2}
CARRY = {"kind": "long_short", "size": 1}


def outrights(spot, rates):
    growth = {code: 1 + rates[code] / 100 * 30 / day_basis(code) for code in rates}
    return pd.DataFrame({pair: spot[pair] * growth[pair[3:]] / growth[pair[:3]] for pair in spot})


FORWARDS = outrights(SPOT, OTHER_RATES)
QUOTED = History(SPOT, table(RATES, DAYS), forwards=FORWARDS)


def rates_of(history, home="USD", currencies=None):
    market = Market(history, home, currencies)
    return pd.DataFrame(market.rates_percent, market.dates, market.currencies)


def messages(result):
    return " ".join(result.events["message"])


@pytest.mark.parametrize(
    "forwards",
    [
        FORWARDS,
        FORWARDS.assign(JPYUSD=1 / FORWARDS["USDJPY"]).drop(columns="USDJPY"),
        FORWARDS.assign(EURGBP=FORWARDS["EURUSD"] / FORWARDS["GBPUSD"]).drop(columns="GBPUSD"),
        pd.concat([FORWARDS[:1], FORWARDS.resample("ME").last()]),
    ],
    ids=["as spot", "the other way round", "a cross", "at month ends, weekends too"],
)
def test_forwards_replace_the_rates_in_signals_and_interest(forwards):
    result = run_on(replace(QUOTED, forwards=forwards), CARRY)
    expected = run_on(History(SPOT, table(OTHER_RATES, DAYS)), CARRY)
    np.testing.assert_allclose(result.curves, expected.curves, rtol=1e-12)
    assert set(result.fills["currency"]) == {"EUR", "GBP"}
    assert "forward" not in messages(result)


def test_a_swap_fill_has_the_quoted_forward_in_any_home_currency_and_the_books_reconcile(tmp_path):
    ledger = tmp_path / "ledger.db"
    data = {"spot": SPOT, "rates": table({"JPY": 0.5, "USD": 9}, DAYS), "forwards": FORWARDS}
    result = api.replay({"home": "JPY"}, data=data, strategies={"s": CARRY}, ledger=ledger)
    swaps = result.fills.query("kind == 'swap' and currency == 'GBP'")
    quoted = (FORWARDS["GBPUSD"] * FORWARDS["USDJPY"]).loc[pd.to_datetime(swaps["date"])]
    assert len(swaps) == 10
    np.testing.assert_allclose(swaps["price"], quoted, rtol=1e-12)
    succeeds("check", "--ledger", ledger)


def test_the_home_currency_keeps_its_own_rate_and_then_the_dollar():
    assert (rates_of(QUOTED, "GBP")["GBP"] == 3).all()
    assert (rates_of(QUOTED, "GBP", ["EUR"])["EUR"] == rates_of(QUOTED, "GBP")["EUR"]).all()
    only_gbp = replace(QUOTED, forwards=FORWARDS[["GBPUSD"]])
    assert rates_of(only_gbp, "CHF").iloc[-1].to_dict() == pytest.approx(RATES | {"GBP": -1})
    assert rates_of(only_gbp, "CHF", ["GBP"])["GBP"].iloc[-1] == pytest.approx(-1)


def test_a_forward_counts_from_its_day_until_it_is_stale_and_a_newer_rate_exists():
    history = replace(QUOTED, forwards=FORWARDS[["GBPUSD"]][10:20])
    counts = (DAYS[10] <= DAYS) & ((DAYS - DAYS[19]).days < 100)
    np.testing.assert_allclose(rates_of(history)["GBP"], np.where(counts, -1, 3))
    assert messages(run_on(history, CARRY)).count("GBPUSD forward of 2015-01-28 is 100 days old") == 1
    assert rates_of(replace(history, rates=history.rates[:1]))["GBP"].iloc[-1] == pytest.approx(-1)


def test_a_currency_with_forwards_needs_no_rate_of_its_own():
    history = replace(QUOTED, rates=table({"USD": 2}, DAYS).assign(GBP=pd.Series(3, DAYS[:1])))
    result = run_on(replace(history, forwards=FORWARDS[5:]), CARRY, currencies=["EUR", "GBP"])
    assert set(result.fills["currency"]) == {"EUR", "GBP"}
    assert "days old" not in messages(result)


def test_a_days_rates_do_not_depend_on_later_rows():
    rng = np.random.default_rng(0)
    spot, forwards = (each.mask(rng.random(each.shape) < 0.4) for each in (SPOT, FORWARDS))
    forwards = forwards * np.exp(rng.normal(0, 1e-4, forwards.shape))
    whole = rates_of(History(spot, HISTORY.rates, forwards=forwards[:60]), "EUR")
    for day in DAYS[[3, 30, 59, 150]]:
        past = History(spot[:day], HISTORY.rates[:day], forwards=forwards[:60][:day])
        assert rates_of(past, "EUR").equals(whole[:day])


def test_a_months_carry_is_the_forward_premium():
    days = pd.date_range("2024-04-01", "2024-05-01")
    history = flat_history({"GBPUSD": 1.25}, {"USD": 5, "GBP": 5}, days)
    history = replace(history, forwards=table({"GBPUSD": 1.245}, days))
    result = run_on(history, Scripted(script={0: {"GBP": 1}}), fill_delay=0, costs=FREE)
    last = result.equity.iloc[-1]
    # Daily interest compounds, and the forward's does not.
    assert last["equity"] / last["cash"] - 1 == pytest.approx(1.25 / 1.245 - 1, rel=0.01)


def test_each_months_carry_is_the_bank_of_englands_forward_premium(shared):
    quotes = pd.read_csv(shared / "files" / "boe_gbpusd_forwards.csv", index_col=0, parse_dates=True)
    quotes = quotes[["XUDLUSS", "XUDLDS1"]].dropna()
    spot, forwards = (quotes[name].rename("GBPUSD") for name in quotes)
    data = {"spot": spot, "forwards": forwards, "rates": shared / "market" / "rates.csv"}
    starts = quotes.groupby(quotes.index.to_period("M")).head(1)
    strategies = {"s": pd.DataFrame({"GBP": 1}, starts.index)}
    result = api.replay({"fill_delay": 0, "costs": FREE}, data=data, strategies=strategies)
    index = result.rows("equity", "s").eval("equity / cash")[starts.index]
    carry = ((index / starts["XUDLUSS"]).pct_change().shift(-1)).dropna()
    premium = (starts["XUDLUSS"] / starts["XUDLDS1"] - 1)[:-1]
    # The quotes are rounded to 0.7 bp, and the premium moves during the month.
    assert (carry - premium).abs().mean() < 1e-4
    assert carry.sum() == pytest.approx(premium.sum(), rel=0.05)
    assert "same moment" not in messages(result)


@pytest.mark.parametrize(
    ("forwards", "words"),
    [
        ((FORWARDS - SPOT)[["EURUSD"]] * 1e4, "forward points"),
        ((FORWARDS - SPOT)[["GBPUSD"]] * 1e4, "forward points"),
        ((FORWARDS - SPOT)[["GBPUSD"]], "forward points"),
        (table({"USDJPY": 90}, DAYS[:1]), "USDJPY forward of 2015-01-01 is 90.*forward points"),
        (1 / FORWARDS[["EURUSD"]], "looks like a price of USDEUR"),
        (SPOT.add_suffix(" spot"), "no column is named for a pair's one-month forward"),
        (FORWARDS.add_suffix(" 3M"), "no column is named for a pair's one-month forward"),
    ],
)
def test_a_forward_that_is_no_outright_is_refused_with_the_cause(forwards, words):
    with pytest.raises(DataError, match=words):
        api.replay(data={"spot": SPOT, "rates": QUOTED.rates, "forwards": forwards}, strategies={"s": CARRY})


def test_a_far_forward_may_be_accepted_and_one_of_another_currency_stops_nothing():
    history = replace(QUOTED, forwards=table({"USDJPY": 90}, DAYS[:1]))
    assert len(run_on(history, CARRY, data={"accept_jumps": [DAYS[0]]}).fills)
    assert len(run_on(history, CARRY, currencies=["EUR"]).fills)


def test_forwards_that_do_not_match_the_spot_prices_get_a_warning():
    assert (
        messages(run_on(replace(QUOTED, forwards=FORWARDS[["GBPUSD"]].shift(-1)), CARRY)).count("same moment")
        == 1
    )
    warnings = []
    run_on(replace(QUOTED, forwards=table({"GBPUSD": 1.5}, ["2014-01-01"])), CARRY, warn=warnings.append)
    assert warnings == ["The GBPUSD forwards are not used: none has a spot price of the same date."]


def test_spot_prices_given_as_forwards_get_a_warning():
    mixed_up = replace(QUOTED, forwards=FORWARDS.assign(GBPUSD=SPOT["GBPUSD"]))
    assert messages(run_on(mixed_up, CARRY)).count("forwards equal the spot prices") == 1
    assert "equal the spot" not in messages(run_on(QUOTED, CARRY))


def test_imported_forwards_count_as_a_folders_do(tmp_path):
    folder, ledger = write_market(tmp_path / "market", QUOTED), tmp_path / "ledger.db"
    for name, kind in (("spot", "spot"), ("rates", "rate"), ("forwards", "forward")):
        succeeds("import", folder / f"{name}.csv", "--kind", kind, "--ledger", ledger)
    stored = api.replay({"currencies": ["GBP"], "home": "EUR"}, strategies={"s": CARRY}, ledger=ledger)
    assert stored.curves.equals(run_on(QUOTED, CARRY, currencies=["GBP"], home="EUR").curves)
    command = ("import", folder / "forwards.csv", "--kind", "forward", "--ledger", ledger)
    assert "takes no --lag" in refusal(*command, "--lag", 1)
    ((FORWARDS - SPOT)[["GBPUSD"]] * 1e4).to_csv(folder / "forwards.csv")
    assert "forward points" in refusal(*command)


def test_paper_trading_equals_replay_and_holds_at_a_forward_that_looks_like_points(tmp_path):
    history = replace(QUOTED, rates=QUOTED.rates.drop(columns="GBP"))
    account = Account(tmp_path, str(tmp_path / "ledger.db"), 30, history, strategies={"s": CARRY})
    write_market(account.market, history, until=DAYS[175])
    account.wake(5)
    spoilt = FORWARDS.copy()
    spoilt.iloc[180, 0] = 12.5
    write_market(account.market, replace(history, forwards=spoilt))
    assert "forward points" in refusal(*account.once(29))
    assert account.booked()[-1] == DAYS[179].date()
    write_market(account.market, history)
    account.wake(29)
    account.equals_replay()
    assert ("GBP",) in account.sql("SELECT DISTINCT currency FROM fills")


def test_a_forward_that_comes_after_its_day_was_booked_is_not_used(tmp_path):
    on_time = replace(QUOTED, forwards=FORWARDS[176:])
    account = Account(tmp_path, str(tmp_path / "ledger.db"), 30, on_time, strategies={"s": CARRY})
    account.wake(4)
    write_market(account.market, replace(QUOTED, forwards=FORWARDS.drop(DAYS[175])))
    account.wake(29)
    account.equals_replay(data=write_market(tmp_path / "known", on_time))


def test_a_late_rate_behind_a_forward_changes_no_booked_day(tmp_path):
    """The account trades no dollars, and the pound's rate comes from the dollar's."""
    history = replace(QUOTED, rates=QUOTED.rates[::10], forwards=FORWARDS[["GBPUSD"]])
    settings = {"strategies": {"s": CARRY}, "home": "EUR", "currencies": ["GBP"]}
    account = Account(tmp_path, str(tmp_path / "ledger.db"), 30, history, **settings)
    account.wake(4)

    def with_rate_on(day):
        return replace(history, rates=history.rates.combine_first(table({"USD": 8}, [day])))

    write_market(account.market, with_rate_on(DAYS[172]))
    account.wake(4 + 10)
    account.equals_replay(14, write_market(tmp_path / "known", with_rate_on(DAYS[175])))
