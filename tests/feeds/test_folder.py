import itertools
import string

import pandas as pd
import pytest

from carrysim.config.errors import DataError
from carrysim.config.limits import MAX_CURRENCIES
from carrysim.config.reading import ReadOptions
from carrysim.feeds.folder import find_file, read_implied_vol, read_rates, read_risk, read_spot
from tests.support.tables import Reader


@pytest.fixture
def spot(tmp_path):
    return Reader(tmp_path, read_spot)


@pytest.fixture
def rates(tmp_path):
    return Reader(tmp_path, read_rates)


def test_a_file_is_found_in_any_format_and_letter_case(tmp_path):
    for name in ("Spot.XLSX", "spot.csv.bak", "~$spot.xlsx"):
        (tmp_path / name).touch()
    assert find_file(tmp_path, "spot") == tmp_path / "Spot.XLSX"
    assert find_file(tmp_path, "risk") is None


def test_two_candidates_are_refused(tmp_path):
    for name in ("spot.csv", "spot.zip"):
        (tmp_path / name).touch()
    with pytest.raises(DataError, match=r"both spot\.csv and spot\.zip"):
        find_file(tmp_path, "spot")


def test_pairs_get_their_standard_names_and_other_numbers_a_warning(spot):
    table = spot("date,eur/usd,DEXJPUS,GBPUSD Close,Volume,Source\n2024-01-02,1.1,150,1.3,9,a bank\n")
    assert list(table) == ["EURUSD", "USDJPY", "GBPUSD"]
    (warning,) = spot.warnings
    assert "'Volume'" in warning


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,EURUSD\n2024-01-03,1.1\n2024-01-02,0\n", "line 3, column 'EURUSD'"),
        ("date,EURUSD\n2024-01-02,-1.1\n", "above zero"),
        ("date,EURUSD,USDJPY\n2024-01-02,high,150\n", "line 2, column 'EURUSD': 'high'"),
        ("date,EURUSD,eur/usd\n2024-01-02,1.1,1.1\n", "duplicate columns"),
        ("date,EURUSD\n2024-01-02,1.1%\n", "percent signs"),
        ("date,USD,JPY\n2024-01-02,1.1,160\n", "JPY stands for EURJPY"),
        ("2024-01-02,1.1\n", "no header"),
    ],
)
def test_bad_prices_are_refused(spot, text, cause):
    assert cause in spot.refusal(text)


def daily(header, rows):
    """A file with a row a day from 2 January 2024."""
    return f"date,{header}\n" + "".join(f"2024-01-{day:02},{row}\n" for day, row in enumerate(rows, start=2))


def test_an_inverted_pair_is_refused_until_its_direction_is_given(spot):
    text = daily("USDJPY", [f"0.0067{digit}" for digit in range(10)])
    message = spot.refusal(text)
    for part in ("inverted", "quoted_as", "--quoted-as"):
        assert part in message
    assert spot(text, quoted_as=["jpy/usd"]).iloc[0].to_dict() == {"JPYUSD": 0.0067}
    assert spot(text, quoted_as=["USDJPY"]).iloc[0].to_dict() == {"USDJPY": 0.0067}
    assert spot.warnings == []


@pytest.mark.parametrize(
    ("pair", "prices"),
    [("USDJPY", [0.0067]), ("NZDUSD", [2] * 20), ("JPYUSD", [100.3 + day for day in range(20)])],
)
def test_made_up_prices_that_look_inverted_are_used_with_a_warning(spot, pair, prices):
    assert spot(daily(pair, prices))[pair].tolist() == prices
    assert "quoted_as" in spot.warnings[0]


def test_a_pair_that_may_be_inverted_gets_a_warning(spot):
    assert list(spot("date,GBPUSD\n2024-01-02,0.78\n")) == ["GBPUSD"]
    assert "inverted" in spot.warnings[0]


def test_a_made_up_market_is_ordinary(spot):
    spot("date,AUDUSD,USDJPY,AAAUSD\n2024-01-05,100,1,7\n2024-01-06,110,1.01,7\n2024-01-07,121,1,7\n")
    assert spot.warnings == []


def test_too_many_currencies_are_refused(rates):
    codes = ["Q" + "".join(letters) for letters in itertools.product(string.ascii_uppercase, repeat=2)]
    codes = codes[: MAX_CURRENCIES + 1]
    assert "the limit is 200" in rates.refusal(f"date,{','.join(codes)}\n2024-01-02{',1' * len(codes)}\n")


@pytest.mark.parametrize("year", ["2024", "2021"])
def test_rates_that_look_like_fractions_are_refused_until_their_unit_is_given(rates, year):
    text = daily("USD,AUD", [f"0.018{digit},0.0365" for digit in range(10)]).replace("2024", year)
    message = rates.refusal(text)
    for part in ("fractions", "rate_unit", "--rate-unit"):
        assert part in message
    assert rates(text, rate_unit="fraction").iloc[0].tolist() == [1.8, 3.65]
    assert rates(text, rate_unit="percent").iloc[0].tolist() == [0.018, 0.0365]


@pytest.mark.parametrize("row", [[0, 0.01], [0.1, 0.15], [0.0001, 0.0002], [0.018, 0.0365]])
def test_tiny_made_up_rates_are_used_as_percent_with_a_warning(rates, row):
    assert rates(daily("USD,AUD", ["{},{}".format(*row)] * 20)).iloc[0].tolist() == row
    assert "rate_unit" in rates.warnings[0]


def test_rates_that_look_like_basis_points_get_a_warning(rates):
    rates(daily("USD,TRY", ["533,70"]))
    (warning,) = rates.warnings
    assert "'USD' was read as about 533% a year" in warning


def test_a_header_whose_other_words_may_change_its_meaning_gets_a_warning(spot, rates):
    spot(daily("EURUSD 1M fwd points,USD/JPY close", ["12.1,150"]))
    rates(daily("JPY (bp),USD 3M rate (%)", ["25,5"]))
    (of_spot,), (of_rates,) = spot.warnings, rates.warnings
    assert "'EURUSD 1M fwd points' was read as the spot price" in of_spot
    assert "'JPY (bp)' was read as the rate in percent" in of_rates


@pytest.mark.parametrize(
    "text",
    [
        "date,usd,aud\n2024-01-01,0,0\n",
        "date,USD,JPY\n2024-01-01,5.3,0.01\n",
        "date,USD,JPY\n2024-01-01,0,-0.1\n",
        "date,USD,AUD,EUR,JPY\n2021-01-29,0.125,0.1,0,-0.1\n",
        "date,USD,AUD\n2024-01-02,0.05%,0.04%\n",
        "date,USD,AUD\n2024-01-01,1,2\n2024-02-01,2,3\n",
    ],
)
def test_low_or_few_rates_are_ordinary(rates, text):
    assert next(iter(rates(text))) == "USD"
    assert rates.warnings == []


def test_one_currency_in_fractions_gets_a_warning(rates):
    rates("date,USD,AUD\n2024-01-02,5.3,0.0435\n")
    assert "'AUD'" in rates.warnings[0]


def test_a_percent_sign_outranks_the_stated_unit(rates):
    assert rates("date,USD,AUD\n2024-01-02,5%,0.04\n", rate_unit="fraction").iloc[0].tolist() == [5, 4]


def test_a_placeholder_is_no_rate(rates):
    assert "line 2" in rates.refusal("date,USD\n2024-01-02,-999\n")


@pytest.mark.parametrize(("read", "name"), [(read_rates, "USD"), (read_spot, "EURUSD"), (read_risk, "vix")])
def test_values_dated_the_first_of_each_month_are_read_as_dated_with_a_warning(tmp_path, read, name):
    read = Reader(tmp_path, read)
    table = read(f"date,{name}\n" + "".join(f"2024-0{month}-01,1.{month}\n" for month in range(1, 9)))
    assert table.loc["2024-03-01", name] == 1.3
    assert "look-ahead" in read.warnings[0]


def test_volatilities_are_positive_and_in_percent(tmp_path):
    read = Reader(tmp_path, read_implied_vol)
    fractions = daily("EURUSD", [f"0.07{digit}" for digit in range(10)])
    assert "above zero" in read.refusal(daily("EURUSD", [0]))
    assert "vol_unit" in read.refusal(fractions)
    assert read(fractions, vol_unit="fraction")["EURUSD"].iloc[0] == 7


@pytest.mark.parametrize(("stem", "read"), [("spot", read_spot), ("rates", read_rates), ("risk", read_risk)])
def test_the_real_market_reads_as_pandas_reads_it(shared, stem, read):
    path, warnings = shared / "market" / f"{stem}.csv", []
    expected = pd.read_csv(path, index_col=0, parse_dates=True, dtype=str).map(float)
    pd.testing.assert_frame_equal(
        read(path, ReadOptions(), warnings.append), expected, check_exact=True, check_index_type=False
    )
    assert warnings == []
