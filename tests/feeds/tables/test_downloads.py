"""Files in the layouts of vendors and central banks, with made-up numbers."""

import sys

import pandas as pd
import pytest

from carrysim.feeds.folder import read_risk, read_spot
from tests.support.tables import Reader, saved_again, workbook, zipped

CLOSES = {"2024-01-15": 1.14, "2024-01-16": 1.24}
# Open, high, low and close.
ONE, TWO = "1.11,1.19,1.01,1.14", "1.21,1.29,1.02,1.24"
BARS = {
    "eurusd_d.csv": f"Date,Open,High,Low,Close\n2024-01-15,{ONE}\n2024-01-16,{TWO}\n",
    "eurusd_pl.csv": f"Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie\n2024-01-15,{ONE}\n2024-01-16,{TWO}\n",
    "EURUSD=X.csv": f"Date,Open,High,Low,Close,Adj Close,Volume\n2024-01-15,{ONE},9,0\n2024-01-16,{TWO},9,0\n",
    "EUR_USD Historische Daten.csv": "Datum;Zuletzt;Eröffn.;Hoch;Tief;Vol.;+/- %\n"
    "16.01.2024;1,24;1,21;1,29;1,02;12,5K;0,4%\n15.01.2024;1,14;1,11;1,19;1,01;;-0,1%\n",
    "EURUSDm1440.csv": f"2024.01.15,00:00,{ONE},51\n2024.01.16,00:00,{TWO},52\n",
    "EURUSD_Daily_202401150000_202401160000.csv": (
        f"<DATE>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<TICKVOL>,<VOL>,<SPREAD>\n2024.01.15,{ONE},5,0,2\n2024.01.16,{TWO},6,0,2\n"
    ).replace(",", "\t"),
    "FX_EURUSD, 1D.csv": f"time,open,high,low,close,MA\n1705269600,{ONE},NaN\n1705356000,{TWO},1.2\n",
    "OANDA_EURUSD, 1D.csv": "time,open,high,low,close\n"
    f"2024-01-14T17:00:00-05:00,{ONE}\n2024-01-15T17:00:00-05:00,{TWO}\n",
    "EUR_USD_D.csv": "time,bid_c,ask_c,mid_o,mid_h,mid_l,mid_c\n"
    f"2024-01-14T22:00:00.000000000Z,1,2,{ONE}\n2024-01-15T22:00:00.000000000Z,1,2,{TWO}\n",
    "EURUSD_sides.csv": "DateTime,BidOpen,BidHigh,BidLow,BidClose,AskClose\n"
    f"01/14/2024 22:00:00.000,{ONE},2\n01/15/2024 22:00:00.000,{TWO},2\n",
    "EURUSD_Candlestick_1_D_BID.csv": "Gmt time,Open,High,Low,Close,Volume\n"
    f"14.01.2024 00:00:00.000,1,1,1,1,0\n15.01.2024 00:00:00.000,{ONE},5\n16.01.2024 00:00:00.000,{TWO},5\n",
    "DAT_ASCII_EURUSD_M1_2024.csv": (
        f"20240114 170000,{TWO},0\n20240115 165800,{TWO},0\n20240115 165900,{ONE},0\n20240116 000000,{TWO},0\n"
    ).replace(",", ";"),
    "EURUSD_ticks.csv": "time,Ask,Bid,AskVolume,BidVolume\n2024-01-15 10:00:00.120,2,1.3,1,1\n"
    "2024-01-15 10:00:00.450,2,1.14,1,1\n2024-01-16 10:00:00.100,2,1.24,1,1\n",
    "ticker_column.txt": "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>\n"
    f"EURUSD,60,20240115,90000,{TWO},0\nEURUSD,60,20240115,200000,{ONE},0\nEURUSD,60,20240116,000000,{TWO},0\n",
    "ticker_row.csv": "Price,Open,High,Low,Close\nTicker,EURUSD=X,EURUSD=X,EURUSD=X,EURUSD=X\nDate,,,,\n"
    f"2024-01-15,{ONE}\n2024-01-16,{TWO}\n",
    "ticker_first.csv": "Ticker,EURUSD=X,EURUSD=X,EURUSD=X,EURUSD=X\nPrice,Open,High,Low,Close\nDate,,,,\n"
    f"2024-01-15,{ONE}\n2024-01-16,{TWO}\n",
    "title.csv": f"EUR/USD, daily\n\nDate,Open,High,Low,Close\n2024-01-15,{ONE}\n2024-01-16,{TWO}\n",
    "key_and_value.csv": "Security,EURUSD Curncy\nDate,PX_OPEN,PX_HIGH,PX_LOW,PX_LAST\n"
    f"2024-01-15,{ONE}\n2024-01-16,{TWO}\n",
    "fx_daily_EUR_USD.csv": f"date,1. open,2. high,3. low,4. close\n2024-01-15,{ONE}\n2024-01-16,{TWO}\n",
    "eurusd.csv": "2024-01-15,1.14\n2024-01-16,1.24\n",
    "equation.csv": "Title,EUR 1 = USD\nId,X1\n2024-01-15,1.14\n2024-01-16,1.24\n",
    "ids.csv": "Title,€1=USD,Basket\nPublication date,1-Feb-24,1-Feb-24\nId,FXRUSD,FXRTWI\n"
    "2024M01D15,1.14,60\n2024M01D16,1.24,61\n",
    "EURUSD_spaces.txt": f"Date,Time,Open,High,Low,Close\n2024.01.15,00:00,{ONE}\n2024.01.16,00:00,{TWO}\n".replace(
        ",", " "
    ),
    "per.csv": "date,USD per EUR\n2024-01-15,1.14\n2024-01-16,1.24\n",
    "across.csv": "Rates\nPair,2024-01-15,2024-01-16\nEURUSD,1.14,1.24\nSource: a bank\n",
    "EURUSD_20240115.csv": "<DATE> \t<TIME>\t<BID>\t<ASK>\t<LAST>\n2024.01.15\t10:00:00.120\t1.14\t2\t\n"
    "2024.01.15\t10:00:01.120\t\t2\t\n2024.01.16\t10:00:00.120\t1.24\t2\t\n",
    "EURUSD_tokyo.csv": "Time (UTC+9),Open,High,Low,Close\n"
    f"2024-01-16 06:00,{ONE}\n2024-01-16 07:00,{ONE}\n2024-01-16 08:00,{TWO}\n",
    "EURUSD_clock_change.csv": "Local time,Open,High,Low,Close\n"
    f"15.01.2024 00:00:00.000 GMT+0200,{ONE}\n15.01.2024 23:00:00.000 GMT+0200,{TWO}\n",
    "hundreds.csv": "BASE_CUR;QUOTE_CUR;UNIT_MULT;TIME_PERIOD;OBS_VALUE\n"
    "EUR;USD;2;2024-01-15;114\nEUR;USD;2;2024-01-16;124\n",
    "slash.csv": "date,USD / 100 EUR\n2024-01-15,114\n2024-01-16,124\n2024-01-17,NC\n",
    "top.csv": "Title,The top 100 currencies\ndate,EURUSD\n2024-01-15,1.14\n2024-01-16,1.24\n",
    "blocks.csv": "date,a,,date,EURUSD\n2024-01-17,1,,2024-01-15,1.14\n2024-01-18,2,,2024-01-16,1.24\n",
    "updated.csv": "Updated,2024-02-01,2024-02-02,a bank,its address,\nKey,Status,Unit,Note,Period,EURUSD\n"
    "k,A,u,n,45306,1.14\nk,A,u,n,45307,1.24\n",
    "spread_date.csv": "End of Period,,,EURUSD\n2024,Jan,15,1.14\n,,16,1.24\n",
}


@pytest.fixture
def spot(tmp_path):
    return Reader(tmp_path, read_spot)


@pytest.mark.parametrize("name", BARS)
def test_a_download_gives_its_pairs_closes_however_it_is_saved(spot, name):
    spot.path = spot.path.with_name(name)
    assert spot.values(BARS[name]) == {"EURUSD": CLOSES}
    for content, order in saved_again(BARS[name]):
        assert spot.values(content, date_order=order) == {"EURUSD": CLOSES}, content


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("header", ["", "日付,甲,乙,丙,丁\n"])
@pytest.mark.parametrize("order", ["ohlc", "chlo", "cohl", "ochl"])
def test_where_no_header_tells_the_close_is_that_at_which_the_next_bar_opens(spot, order, header, step):
    prices = [1.1, 1.14, 1.12, 1.17, 1.13, 1.16]
    bars = [{"o": prices[n], "h": 1.2, "l": 1.0, "c": prices[n + 1]} for n in range(5)]
    rows = [f"2024-01-{15 + n},{','.join(str(bar[each]) for each in order)}\n" for n, bar in enumerate(bars)]
    spot.path = spot.path.with_name("EURUSD.csv")
    assert spot(header + "".join(rows[::step]))["EURUSD"].tolist() == prices[1:]


def test_a_sheet_or_a_zips_file_names_the_pair_before_the_file_does(spot):
    spot.path = spot.path.with_name("GBPUSD and others.xlsx")
    rows = [["Date", "Close"], *map(list, CLOSES.items())]
    notes = "Status report\nGap of 66s found between 20240102000000 and 20240102000106\n"
    for content in (workbook(EURUSD=rows), zipped({"EURUSD.csv": BARS["eurusd.csv"], "EURUSD.txt": notes})):
        assert spot.values(content) == {"EURUSD": CLOSES}


@pytest.mark.parametrize("name", ["all_usd_rates", "try_eur_usd", "EURUSD_vs_GBPUSD"])
def test_a_files_name_that_may_mean_another_pair_names_none(spot, name):
    spot.path = spot.path.with_name(f"{name}.csv")
    assert "no column is named for a pair" in spot.refusal(BARS["eurusd_d.csv"])


@pytest.mark.parametrize(
    "header",
    [
        "Price,High,Close,High,Close\nTicker,EURUSD=X,EURUSD=X,JPY=X,JPY=X\nDate,,,,",
        ",EURUSD,,USDJPY,\nDate,High,Close,High,Close",
        "Date,High_EURUSD=X,Close_EURUSD=X,High_JPY=X,Close_JPY=X",
        "Date,"
        + ",".join(f'"{(field, pair)}"' for pair in ("EURUSD=X", "JPY=X") for field in ("High", "Close")),
        "Date,EURUSD_high,EURUSD_close,USDJPY_high,USDJPY_close",
    ],
)
def test_each_of_several_pairs_is_read_by_its_close(spot, header):
    table = spot(f"{header}\n2024-01-15,1.2,1.1,151,150\n")
    assert table.iloc[0].to_dict() == {"EURUSD": 1.1, "USDJPY": 150}
    assert spot.warnings == []


def test_indicators_whose_names_hold_a_bars_words_are_all_kept(tmp_path):
    names = ["high_yield", "gold price", "low_grade", "price", "vol", "vix"]
    assert list(Reader(tmp_path, read_risk)(f"date,{','.join(names)}\n2024-01-15,1,2,3,4,5,6\n")) == names


def test_four_series_with_no_header_are_not_taken_for_a_bar(spot):
    spot.path = spot.path.with_name("EURUSD.csv")
    assert "no header" in spot.refusal("2024-01-15,1.1,1.2,1.3,1.4\n2024-01-16,1.1,1.2,1.3,1.4\n")


def days_of(read, stamps, header="open,high,low,close", **options):
    """The day of the month that each row, numbered from 1, is the close of."""
    cells = header.count(",") + 1
    rows = "".join(f"{stamp}{f',{row}' * cells}\n" for row, stamp in enumerate(stamps, start=1))
    closes = read.values(f"time,{header}\n{rows}", **options)["close"]
    return {int(row): day[5:] for day, row in closes.items()}


# 14 January 2024 was a Sunday.
@pytest.mark.parametrize("header", ["open,high,low,close", "close"])
@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        (["2024-01-14 22:00Z", "2024-01-18 22:00Z"], {1: "01-15", 2: "01-19"}),
        (["2024-01-15 22:00Z", "2024-01-19 22:00Z"], {1: "01-15", 2: "01-19"}),
        (["2024-01-14 15:00Z", "2024-01-15 15:00Z"], {1: "01-15", 2: "01-16"}),
        (["2024-01-15 09:00+11:00", "2024-01-16 09:00+11:00"], {1: "01-15", 2: "01-16"}),
        (["2024-03-08 00:00", "2024-03-10 23:00", "2024-03-11 23:00"], {1: "03-08", 2: "03-11", 3: "03-12"}),
    ],
)
def test_sunday_evening_opens_a_day_and_friday_evening_closes_one(read, header, stamps, expected):
    assert days_of(read, stamps, header) == expected


def test_where_the_weekdays_cannot_tell_the_reading_is_stated_and_an_option_settles_it(read):
    stamps = ["2024-01-16 22:00Z", "2024-01-17 22:00Z"]
    as_written, a_day_later = {1: "01-16", 2: "01-17"}, {1: "01-17", 2: "01-18"}
    for header, expected in (("open,high,low,close", a_day_later), ("close", as_written)):
        assert days_of(read, stamps, header) == expected
        assert "stamped_at" in read.warnings[0]
        assert days_of(read, stamps, header, stamped_at="close") == as_written
        assert days_of(read, stamps, header, stamped_at="open") == a_day_later
        assert read.warnings == []


def test_a_close_stamped_on_the_next_morning_moves_back_only_if_it_was_known_by_then(read):
    in_tokyo = ["2024-01-16 07:00+09:00", "2024-01-20 07:00+09:00"]  # 17:00 in New York
    assert days_of(read, in_tokyo) == days_of(read, in_tokyo, "close") == {1: "01-15", 2: "01-19"}
    assert days_of(read, in_tokyo, stamped_at="open") == {1: "01-16", 2: "01-20"}
    for stamps in (["2024-01-16 07:00-05:00", "2024-01-20 07:00-05:00"], ["2024-01-16", "2024-01-20"]):
        assert days_of(read, stamps, "close") == {1: "01-16", 2: "01-20"}
    one_week = [f"2024-01-{day}" for day in range(16, 21)]
    assert days_of(read, one_week)[1] == "01-16"
    assert days_of(read, [*one_week, "2024-01-23"])[1] == "01-15"


def test_bars_from_sunday_to_thursday_that_lost_their_times_still_move(read):
    assert days_of(read, ["2024-01-14", "2024-01-18"]) == {1: "01-15", 2: "01-19"}
    assert days_of(read, ["2024-01-14", "2024-01-18"], "close") == {1: "01-14", 2: "01-18"}


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        (["2024-01-07", "2024-01-14", "2024-01-21"], ["01-12", "01-19", "01-26"]),
        (["2024-01-08", "2024-01-15", "2024-01-22"], ["01-12", "01-19", "01-26"]),
        (["2024-01-12", "2024-01-19", "2024-01-26"], ["01-12", "01-19", "01-26"]),
        (["2024-01-01", "2024-02-01", "2024-03-01"], ["01-31", "02-29", "03-31"]),
        (["2024-01-31", "2024-02-29", "2024-03-31"], ["01-31", "02-29", "03-31"]),
    ],
)
def test_a_weeks_or_a_months_close_is_not_known_at_its_start(read, stamps, expected):
    assert list(days_of(read, stamps).values()) == expected


@pytest.mark.parametrize(
    ("day", "hours", "zone", "options"),
    [
        ("01-16", (21, 22, 23), "Z", {}),
        ("07-16", (20, 21, 22), "Z", {}),
        ("01-16", (16, 17, 18), "", {"timezone": "America/New_York"}),
        ("07-16", (16, 17, 18), "-04:00", {"timezone": "Asia/Tokyo"}),
    ],
)
def test_a_day_of_intraday_rows_ends_at_17_in_new_york(read, day, hours, zone, options):
    stamps = [f"2024-{day} {hour}:00{zone}" for hour in hours]
    next_day = f"{day[:3]}17"
    assert days_of(read, stamps, **options) == {1: day, 3: next_day}
    assert days_of(read, stamps, "close", **options) == {2: day, 3: next_day}


def test_intraday_rows_with_no_zone_give_each_dates_last_value_and_say_so(read):
    text = "date,time,a,b\n2024-01-16,11:00 PM,3,\n2024-01-16,1:00 PM,2,5\n2024-01-16,12:30 AM,1,4\n"
    assert read.values(text) == {"a": {"2024-01-16": 3}, "b": {"2024-01-16": 5}}
    assert "last close" in read.warnings[0]
    assert "duplicate" in read.refusal(text + "2024-01-16,11:00 PM,9,\n")


@pytest.mark.parametrize(
    "text",
    [
        "BASE_CUR;QUOTE_CUR;DECIMALS;UNIT_MULT;TIME_PERIOD;OBS_VALUE\nJPY;CHF;4;2;2024-01-15;0,5871\n",
        "date,nominal,JPYCHF\n2024-01-15,100,0.5871\n",
        "date,pair,unit,rate\n2024-01-15,JPYCHF,1000,5.871\n",
        "date,CHF per 100 JPY\n2024-01-15,0.5871\n",
        "date,100JPY/CHF\n2024-01-15,0.5871\n",
        "date,JPY100=CHF\n2024-01-15,0.5871\n",
        "date,jpy_chf_100\n2024-01-15,0.5871\n",
        "date,JPYCHF\n,per 100 units\n2024-01-15,0.5871\n",
    ],
)
def test_a_quote_that_says_it_is_per_100_is_scaled(spot, text):
    assert spot.values(text) == {"JPYCHF": {"2024-01-15": 0.005871}}
    assert spot.warnings == []


def test_a_price_whose_row_lacks_its_units_is_refused(spot):
    assert "line 3" in spot.refusal("date,nominal,JPYCHF\n2024-01-15,100,0.58\n2024-01-16,,0.59\n")


def test_a_unit_that_may_be_meant_the_other_way_round_gets_a_warning(spot):
    text = "Title,Euro\nUnit,CHF/EUR\nId,x1\n2024-01-15,0.93\n"
    spot(text)
    assert 'quoted_as = ["EURCHF"]' in spot.warnings[0]
    assert list(spot(text, quoted_as=["EURCHF"])) == ["EURCHF"]
    assert spot.warnings == []


def test_a_quote_that_only_looks_per_100_needs_the_option(spot):
    text = "date,SEKNOK\n" + "".join(f"2024-01-{day},94.{day}\n" for day in range(10, 25))
    assert "quoted_per = { SEKNOK=100 }" in spot.refusal(text)
    assert spot(text, quoted_per={"sek/nok": 100})["SEKNOK"].iloc[0] == 0.941
    assert spot(text, quoted_per={"SEKNOK": 1})["SEKNOK"].iloc[0] == 94.1


@pytest.mark.parametrize(
    ("pair", "level", "first", "other"),
    [("JPYTRY", 21, "{ JPYTRY=100 }", '["TRYJPY"]'), ("MXNUSD", 17, '["USDMXN"]', "quoted_per")],
)
def test_a_price_that_fits_both_an_inverse_and_a_quote_per_100_is_told_of_both(
    spot, pair, level, first, other
):
    text = f"date,{pair}\n" + "".join(f"2024-01-{day},{level}.{day}\n" for day in range(10, 25))
    problem, advice = spot.refusal(text).split("Settle it with")
    assert (other in problem, advice.split(" = ")[1].startswith(first)) == (True, True)


@pytest.mark.parametrize("months", [range(1, 13), range(10, 15)])
@pytest.mark.parametrize(("spelling", "order"), [("01/{:02}/{}", "dmy"), ("{:02}/01/{}", "mdy")])
def test_the_order_that_is_offered_for_monthly_dates_keeps_them_monthly(read, months, spelling, order):
    rows = "".join(spelling.format((n - 1) % 12 + 1, 2023 + (n > 12)) + ",1\n" for n in months)
    assert f'date_order = "{order}" or' in read.refusal("date,x\n" + rows)


def test_one_message_names_all_the_keys_that_a_file_needs(spot):
    weekdays = (1, 2, 3, 4, 5, 8, 9, 10, 11, 12)
    text = "date,SEKNOK,USDJPY\n" + "".join(f"{day}/1/2024,94.{day}3,0.0067{day}3\n" for day in weekdays)
    assert spot.refusal(text).splitlines()[-3:] == [
        'date_order = "dmy"',
        "quoted_per = { SEKNOK = 100 }",
        'quoted_as = ["JPYUSD"]',
    ]


@pytest.mark.parametrize(
    "text",
    [
        "date,a,,when,b\n2024-01-15,1,,2024-01-17,3\n2024-01-16,2,,2024-01-18,4\n,,,2024-01-19,5\n",
        "Date,a,Date,b\n20240115,1,20240117,3\n20240116,2,20240118,4\n,,20240119,5\n",
        "Title\nDate,a,Date.1,b\n2024-01-16,2,2024-01-17,3\n2024-01-15,1,2024-01-18,4\n,,2024-01-19,5\n",
    ],
)
def test_tables_side_by_side_keep_their_own_dates(read, text):
    assert read.values(text) == {
        "a": {"2024-01-15": 1, "2024-01-16": 2},
        "b": {"2024-01-17": 3, "2024-01-18": 4, "2024-01-19": 5},
    }


def test_tables_side_by_side_may_each_have_a_pair_as_their_title(spot):
    text = "EURUSD Curncy,,,USDJPY Curncy,\nDate,PX_LAST,,Date,PX_LAST\n"
    text += "2024-01-15,1.14,,2024-01-16,150\n2024-01-16,1.24,,2024-01-17,151\n"
    assert spot.values(text) == {"EURUSD": CLOSES, "USDJPY": {"2024-01-16": 150, "2024-01-17": 151}}


def test_a_date_of_publication_outranks_the_values_own(read):
    text = "Value Date,,,Publication Date,x\n2023,Dec,28,29 Dec 2023,1\n,,29,02 Jan 2024,2\n"
    assert read.values(text) == {"x": {"2023-12-29": 1, "2024-01-02": 2}}
    assert read.values(text, date_column="Value Date") == {"x": {"2023-12-28": 1, "2023-12-29": 2}}


def test_dates_across_may_go_on_in_a_second_part_and_a_fault_names_its_column(read):
    text = "Currency,2024-01-15,2024-01-16\nEuro,1,2\nYen,5,NA\nContinued\nCurrency,2024-01-17,2024-01-18\nEuro,3,4\n"
    assert list(read.values(text + "Yen,6,7\n")["Euro"].values()) == [1, 2, 3, 4]
    assert "column 3, row 'Yen'" in read.refusal(text + "Yen,6,oops\n")


@pytest.mark.parametrize("as_index", [True, False])
def test_parquet_is_read_as_the_same_table_in_text(spot, as_index):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame({"date": pd.to_datetime([*CLOSES, "2024-01-17"]), "EURUSD": [1.14, 1.24, None]})
    frame = frame.astype({"EURUSD": "float32"})
    content = (frame.set_index("date") if as_index else frame).to_parquet()
    assert spot.values(content) == {"EURUSD": CLOSES}
    assert "damaged" in spot.refusal(content[:-20])


def test_parquet_without_its_extra_names_the_extra(spot, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert 'pip install -e ".[parquet]"' in spot.refusal(b"PAR1")
