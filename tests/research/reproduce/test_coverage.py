import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from carrysim.config.errors import DataError, SettingsError
from carrysim.research.reproduce.coverage import cover
from carrysim.research.reproduce.preset import load_paper
from tests.support.markets import random_history

day = dt.date.fromisoformat
PAPER = load_paper("caglayan")  # ten currencies from 1998 to 2009, with windows of 126 returns
NEED = "a rate and 126 days of returns"


@pytest.fixture
def history():
    return random_history(days=3_700, start="1997-01-01")


def without(history, pair, first, last):
    spot = history.spot.copy()
    spot.loc[first:last, pair] = np.nan
    return replace(history, spot=spot)


def trading_days_after(history, date, count):
    return history.spot.loc[date:].index[count].date()


def test_a_market_with_the_whole_sample_differs_in_nothing(history):
    found = cover(PAPER, history)
    assert found.span == (day("1998-01-01"), day("2009-12-31"))
    assert found.differences == ()
    assert found.currencies == found.complete == PAPER.settings.currencies


def test_currencies_without_prices_or_rates_are_named_and_left_out(history):
    lacking = replace(
        history, spot=history.spot.drop(columns="USDSEK"), rates=history.rates.drop(columns="NOK")
    )
    found = cover(PAPER, lacking)
    assert found.differences == (
        "The market has no prices for SEK.",
        "The market has no interest rates for NOK.",
    )
    assert len(found.currencies) == 8


def test_a_slightly_late_currency_is_awaited_until_a_month_opens_with_its_window(history):
    late = without(history, "EURUSD", None, "1997-12-31")
    assert trading_days_after(history, "1998-01-01", 126) == day("1998-06-26")
    found = cover(PAPER, late)
    assert found.span.start == day("1998-07-01")
    assert found.differences == (
        f"Ours starts on 1998-07-01, not 1998-01-01: no earlier month opens with {NEED} for EUR.",
    )


def test_a_start_that_the_user_gives_waits_for_no_currency(history):
    found = cover(PAPER, without(history, "EURUSD", None, "1997-12-31"), start=day("1998-01-01"))
    assert found.span.start == day("1998-01-01")
    assert found.differences == (f"Left out for want of {NEED}: EUR, from 1998-01-01 to 1998-06-25.",)


def test_a_very_late_currency_joins_the_run_when_it_can(history):
    found = cover(PAPER, without(history, "NZDUSD", None, "2004-12-31"))
    last_absent = trading_days_after(history, "2005-01-01", 125)
    assert found.span.start == day("1998-01-01")
    assert found.differences == (f"Left out for want of {NEED}: NZD, from 1998-01-01 to {last_absent}.",)
    assert set(found.currencies) - set(found.complete) == {"NZD"}


def test_a_currency_whose_prices_stop_is_missed_once_its_last_is_five_days_old(history):
    found = cover(PAPER, without(history, "NZDUSD", "2009-06-01", None))
    assert found.differences == (f"Left out for want of {NEED}: NZD, from 2009-06-08 to 2009-12-31.",)


def test_prices_and_rates_that_end_early_are_dated(history):
    short = replace(history, spot=history.spot.loc[:"2005-06-30"], rates=history.rates.loc[:"2004-12-31"])
    ends, stale = cover(PAPER, short).differences
    assert ends == "Ours ends on 2005-06-30, not 2009-12-31: the prices go no further."
    assert stale.startswith("The last rates of USD, AUD, CAD,")
    assert "those of 2004-12-31" in stale


def test_a_start_after_the_sample_runs_to_the_end_of_the_data(history):
    found = cover(PAPER, history, start=day("2010-01-01"))
    assert found.span == (day("2010-01-01"), history.spot.index[-1].date())
    assert "printed figures are those of the paper's sample" in found.differences[0]
    assert cover(PAPER, history, start=day("2005-01-03")).span.end == day("2009-12-31")


def test_a_market_of_other_years_has_no_span_and_says_which_years_it_has():
    found = cover(PAPER, random_history(days=300, start="2015-01-01"))
    assert found.span is None
    assert "The prices run from 2015-01-01 to 2016-02-24" in found.differences[0]


def test_a_market_without_the_home_rate_has_no_span(history):
    found = cover(PAPER, replace(history, rates=history.rates.drop(columns="USD")))
    assert found.span is None
    assert found.differences[-1] == "Nothing can be computed without USD and one other currency."


@pytest.mark.parametrize(
    ("start", "end", "error", "words"),
    [
        ("2005-01-01", "2004-01-01", SettingsError, "--start 2005-01-01 is after --end 2004-01-01"),
        (None, "1997-06-01", SettingsError, "before the paper's sample starts"),
        ("2030-01-01", None, DataError, "--start 2030-01-01 is outside the data"),
        ("1980-01-01", "1985-01-01", DataError, "--end 1985-01-01 is outside the data"),
    ],
)
def test_impossible_dates_are_refused(history, start, end, error, words):
    with pytest.raises(error, match=words):
        cover(PAPER, history, start and day(start), end and day(end))
