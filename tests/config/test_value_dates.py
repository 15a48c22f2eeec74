"""Value dates against worked weeks, brokers' published counts and QuantLib's calendars."""

import numpy as np
import pandas as pd
import pytest
import QuantLib

from carrysim.config.calendars import bank_holidays
from carrysim.config.currencies import split_pair
from carrysim.config.value_dates import forward_dates, spot_dates


def settles(pair, day, dates=spot_dates):
    return str(dates(np.array([day], dtype="datetime64[D]"), *split_pair(pair))[0])


def nights(pair, monday):
    """The days of interest for each night of a week."""
    days = np.busday_offset(monday, np.arange(6))
    return np.diff(spot_dates(days, *split_pair(pair))).astype(int).tolist()


@pytest.mark.parametrize(
    ("pair", "monday", "expected"),
    [
        ("AUDUSD", "2024-03-04", [1, 1, 3, 1, 1]),
        ("USDCAD", "2024-03-04", [1, 1, 1, 3, 1]),
        ("EURCAD", "2024-03-04", [1, 1, 3, 1, 1]),
        ("XAUXYZ", "2024-03-04", [1, 1, 3, 1, 1]),
        # Thursday 4 July: the spot dates are the 3rd, 5th, 5th, 8th, 9th and 10th.
        ("EURUSD", "2024-07-01", [2, 0, 3, 1, 1]),
        ("EURGBP", "2024-07-01", [2, 0, 3, 1, 1]),
        # For the peso it does not count as the first day either: the 3rd, 5th, 8th, 8th, 9th and 10th.
        ("USDMXN", "2024-07-01", [2, 3, 0, 1, 1]),
        # Good Friday and Easter Monday: 27 and 28 March, then 2, 3, 3 and 3 April.
        ("EURUSD", "2024-03-25", [1, 5, 1, 0, 0]),
    ],
)
def test_a_week_of_nights(pair, monday, expected):
    assert nights(pair, monday) == expected
    assert nights(pair[3:] + pair[:3], monday) == expected


def test_holidays_of_the_next_year_count():
    # Tokyo is shut from 31 December to 3 January, and the 4th and 5th are a weekend.
    assert settles("USDJPY", "2024-12-30") == "2025-01-07"


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("2024-03-06", "2024-04-08"),  # from 8 March
        ("2024-03-11", "2024-04-15"),  # from 13 March; 13 April is a Saturday
        ("2024-05-28", "2024-06-28"),  # from 30 May; 30 June is a Sunday, and July is too late
        ("2024-01-26", "2024-02-29"),  # from 30 January; February has no 30th
        ("2024-04-26", "2024-05-31"),  # from April's last day to May's
        ("2024-11-26", "2024-12-31"),  # from 29 November, the last open day, since the 28th is Thanksgiving
    ],
)
def test_a_forward_settles_a_month_after_spot(day, expected):
    assert settles("EURUSD", day, forward_dates) == expected


@pytest.mark.parametrize("pair", ["USDJPY", "NZDCAD", "EURMXN", "USDCNY", "USDINR"])
def test_a_value_date_does_not_depend_on_the_other_days_asked_for(pair):
    """Paper trading asks for days one by one, and a replay for all at once."""
    days = np.arange("2021-10-15", "2023-01-15", dtype="datetime64[D]")
    for dates in (spot_dates, forward_dates):
        together = dates(days, *split_pair(pair))
        assert together.astype(str).tolist()[::3] == [settles(pair, day, dates) for day in days[::3]]
        assert (together > days).all()
        assert (np.diff(together).astype(int) >= 0).all()
        assert not len(dates(days[:0], *split_pair(pair)))


def test_a_currency_without_a_calendar_has_weekends_only():
    assert not len(bank_holidays("XYZ", 2024, 2024))


@pytest.mark.parametrize(
    ("currency", "calendar", "unlike"),
    [
        ("USD", QuantLib.UnitedStates(QuantLib.UnitedStates.FederalReserve), 0),
        ("EUR", QuantLib.TARGET(), 0),
        ("JPY", QuantLib.Japan(), 1),
        ("GBP", QuantLib.UnitedKingdom(), 0),
        ("CHF", QuantLib.Switzerland(), 0),
        ("AUD", QuantLib.Australia(), 9),
        ("NZD", QuantLib.JointCalendar(*map(QuantLib.NewZealand, (0, 1))), 0),  # Wellington and Auckland
        ("CAD", QuantLib.Canada(), 0),
        ("NOK", QuantLib.Norway(), 1),
        ("SEK", QuantLib.Sweden(), 0),
        ("DKK", QuantLib.Denmark(), 2),
        ("BRL", QuantLib.Brazil(), 0),
        ("MXN", QuantLib.Mexico(), 4),
        ("ISK", QuantLib.Iceland(), 0),
        ("CZK", QuantLib.CzechRepublic(), 2),
        ("PLN", QuantLib.Poland(), 2),
        ("ZAR", QuantLib.SouthAfrica(), 8),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_quantlib_has_the_same_holidays_but_for_a_few_known_days(currency, calendar, unlike):
    theirs = calendar.holidayList(QuantLib.Date(1, 1, 2000), QuantLib.Date(31, 12, 2025))
    differing = {day.ISO() for day in theirs} ^ set(bank_holidays(currency, 2000, 2025).astype(str))
    assert len(differing) <= unlike, sorted(differing)
    assert currency != "AUD" or max(differing, default="") < "2011"


def test_every_count_of_days_that_brokers_published(shared):
    counts = pd.read_csv(shared / "brokers" / "day_counts.csv")
    assert len(counts) > 400
    for pair, rows in counts.groupby("pair"):
        days = rows["trade_date"].to_numpy().astype("datetime64[D]")
        today, tomorrow = (spot_dates(np.busday_offset(days, n), *split_pair(pair)) for n in (0, 1))
        assert (tomorrow - today).astype(int).tolist() == rows["days"].tolist(), pair


def test_every_published_value_date(shared):
    rows = pd.read_csv(shared / "brokers" / "value_dates.csv")
    tenors = {"spot": spot_dates, "1M": forward_dates}
    found = [settles(row.pair, row.trade_date, tenors[row.tenor]) for row in rows.itertuples()]
    assert found == rows["value_date"].tolist()
    assert set(rows["tenor"]) == set(tenors)


def test_every_currency_of_the_real_market_has_holidays(shared):
    for code in pd.read_csv(shared / "market" / "rates.csv", nrows=0).columns[1:]:
        assert len(bank_holidays(code, 2024, 2024)) >= 4, code
