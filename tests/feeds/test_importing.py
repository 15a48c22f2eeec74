import datetime as dt

import pandas as pd
import pytest

from carrysim.config.errors import CarrysimError
from carrysim.config.reading import ReadOptions
from carrysim.feeds.importing import ImportRequest, understand

TODAY = dt.date(2026, 6, 1)
AVERAGES = "date,USD\n2024-02-01,5.2\n2024-03-01,5.3\n"


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def read(tmp_path, warnings):
    def read(text, kind, **request):
        path = tmp_path / "file.csv"
        path.write_text(text)
        return understand(path, ImportRequest(kind, **request), ReadOptions(), TODAY, warnings.append)

    return read


@pytest.mark.parametrize("lag", [None, 0, 12])
def test_a_month_with_no_day_is_known_no_sooner_than_its_end(read, lag):
    (series,) = read(AVERAGES.replace("-01,", ","), "rate", lag_days=lag)
    assert series.download.rows["published"].dt.strftime("%m-%d").tolist() == ["02-29", "03-31"]


@pytest.mark.parametrize("text", [AVERAGES, AVERAGES.replace("-01,", ",")])
def test_a_monthly_average_is_published_its_lag_after_the_first(read, text):
    with pytest.raises(CarrysimError, match="--lag"):
        read(AVERAGES, "rate")
    (series,) = read(text, "rate", lag_days=42)
    assert series.download.rows.iloc[-1].tolist() == [
        pd.Timestamp("2024-03-01"),
        pd.Timestamp("2024-04-12"),
        5.3,
    ]


def test_a_lag_that_ends_inside_the_month_gets_a_warning(read, warnings):
    read(AVERAGES, "rate", lag_days=0)
    assert warnings == []
    read(AVERAGES, "rate", lag_days=12)
    assert "look-ahead" in warnings[0]


def test_names_go_with_columns_in_the_order_given_and_other_columns_are_not_read(read):
    text = "date,a,b,c\n2024-01-02,1,2,3\n2024-01-03,1,2,oops\n"
    found = read(text, "rate", columns=["B", "a"], names=["usd", "eur"])
    assert [(each.download.key, each.download.rows["value"][0]) for each in found] == [
        (("rate", "USD", "import"), 2),
        (("rate", "EUR", "import"), 1),
    ]


def test_a_gap_is_longer_than_a_long_weekend(read):
    days = ["03-27", "03-28", "04-02", "04-03", "04-04", "04-15", "04-16"]
    (series,) = read("date,vix\n" + "".join(f"2024-{day},15\n" for day in days), "risk")
    assert (series.frequency, series.gaps) == ("daily", [(dt.date(2024, 4, 4), dt.date(2024, 4, 15))])


def test_dates_in_the_future_get_a_warning(read, warnings):
    read("date,vix\n2042-01-02,15\n", "risk")
    assert "future" in warnings[0]


@pytest.mark.parametrize(
    ("header", "kind", "asked", "cause"),
    [
        ("open,close", "risk", {}, "Give --name"),
        ("a,b", "risk", {"names": ["vix"]}, "Choose among 'a', 'b'. Give --column a"),
        ("a,b", "risk", {"names": ["x", "y", "z"]}, "Choose each series with --column"),
        ("FXRUSD,FXREUR", "spot", {"columns": ["FXRUSD"]}, "Give --name"),
        ("ABCUSD,Weekly", "spot", {}, "no series that names a pair"),
        ("open,close", "risk", {"columns": ["clse"]}, "Did you mean 'close'"),
        ("open,close", "rate", {"columns": ["close"], "names": ["dollar"]}, "not a currency"),
        ("open,close", "rate", {"names": ["USD", "usd"]}, "duplicate"),
        ("EURUSD,x", "spot", {"columns": ["EURUSD"], "names": ["USDEUR"]}, "--quoted-as USDEUR"),
        ("USD,EUR", "rate", {"unit": "fraction"}, "--rate-unit"),
    ],
)
def test_an_unclear_request_says_what_to_pass(read, header, kind, asked, cause):
    with pytest.raises(CarrysimError, match=cause):
        read(f"date,{header}\n2024-01-02,1.1,1.2\n", kind, **asked)


@pytest.mark.parametrize(
    ("file", "asked", "name", "count", "day", "value"),
    [
        ("DEXJPUS.csv", ImportRequest("spot"), "USDJPY", 13_785, "2008-10-24", 92.64),
        ("JPY3MTD156N.csv", ImportRequest("rate", names=["JPY"]), "JPY", 8_938, "2008-10-24", 1.0025),
        ("bis_portal_export.csv", ImportRequest("rate", names=["AUD"]), "AUD", 59, "2025-07-31", 3.85),
        ("SIBOR.csv", ImportRequest("rate", ["SIBOR 3M"], ["SGD"]), "SGD", 1_480, "2014-02-03", 0.40503),
        ("dat96_ge.txt", ImportRequest("spot", names=["USDDEM"]), "USDDEM", 2_264, "1998-12-30", 1.6765),
        (
            "copper_macrotrends.csv",
            ImportRequest("commodity", names=["cu"]),
            "cu",
            15_938,
            "2008-10-24",
            1.6865,
        ),
    ],
)
def test_real_downloads_are_read(shared, file, asked, name, count, day, value):
    (series,) = understand(shared / "files" / file, asked, ReadOptions(), TODAY, pytest.fail)
    values = series.download.rows.set_index("date")["value"]
    assert (series.download.key.name, len(values), values[day]) == (name, count, value)


def test_real_monthly_averages_need_their_lag(shared):
    path = shared / "files" / "IR3TIB01USM156N.csv"
    with pytest.raises(CarrysimError, match="--lag"):
        understand(path, ImportRequest("rate", names=["USD"]), ReadOptions(), TODAY, pytest.fail)
    asked = ImportRequest("rate", names=["USD"], lag_days=45)
    rows = understand(path, asked, ReadOptions(), TODAY, pytest.fail)[0].download.rows
    assert len(rows) == 272
    assert (rows["published"] > rows["date"] + pd.offsets.MonthEnd()).all()


def test_a_real_workbook_is_read_and_its_mistyped_year_is_named(shared, warnings):
    path = shared / "files" / "Serie_Historica_Spread_del_EMBI.xlsx"
    (series,) = understand(path, ImportRequest("risk", ["Global"]), ReadOptions(), TODAY, warnings.append)
    assert series.download.rows.set_index("date")["value"]["2008-10-24"] == 8.90896
    assert any("row 2803" in warning and "'11-Jan-20'" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("text", "kind", "option"),
    [("USDJPY\n2024-01-02,0.01", "spot", "--quoted-as"), ("USD\n2024-01-02,0.05", "rate", "--rate-unit")],
)
def test_even_one_doubtful_value_is_not_stored(read, text, kind, option):
    with pytest.raises(CarrysimError, match=option):
        read(f"date,{text}\n", kind)


def test_a_real_long_download_with_notes_is_split_by_country(shared):
    path = shared / "sources/responses/bis/WS_CBPOL_daily.csv"
    (series,) = understand(path, ImportRequest("rate", ["AU"], ["AUD"]), ReadOptions(), TODAY, pytest.fail)
    assert series.download.rows["value"].tolist() == [4.35, 4.35]
