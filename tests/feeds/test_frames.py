"""DataFrames as a market and as weights."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import carrysim
from carrysim import DataError, SettingsError
from carrysim.config.loading import load_settings
from carrysim.config.reading import ReadOptions
from carrysim.feeds.folder import read_rates, read_risk, read_spot
from carrysim.feeds.frames import Frame
from carrysim.feeds.weights import read_weights
from carrysim.observations.loading import load_market_data
from tests.support.markets import random_history, table, write_market

HISTORY = random_history(days=70, start="2015-02-23", pairs=3, holes=True)  # across a change of the clocks
SPOT, RATES = HISTORY.spot, HISTORY.rates
DAYS = SPOT.index
FRAMES = {"spot": SPOT, "rates": RATES, "risk": HISTORY.risk}
STRATEGIES = {"s": {"kind": "long_short", "size": 1}}


def read(reader, frame, warn=pytest.fail, **options):
    return reader(Frame("frame", frame), ReadOptions(**options), warn)


def assert_same(found, expected):
    assert found.columns.tolist() == expected.columns.tolist()
    assert found.index.tolist() == expected.index.tolist()
    np.testing.assert_array_equal(found.to_numpy(), expected.to_numpy(dtype=float), strict=True)


def test_frames_give_the_result_of_their_folder(tmp_path):
    folder = write_market(tmp_path, HISTORY)
    expected = carrysim.replay(data=folder, strategies=STRATEGIES).curves
    for data in (FRAMES, {**FRAMES, "rates": folder / "rates.csv", "implied_vol": None}):
        assert carrysim.replay(data=data, strategies=STRATEGIES).curves.equals(expected)


FORMS = {
    "as it is": lambda frame: frame,
    "newest first": lambda frame: frame[::-1],
    "shuffled": lambda frame: frame.sample(frac=1, random_state=0),
    "repeated rows": lambda frame: pd.concat([frame, frame[-3:]]),
    "nullable": lambda frame: frame.astype("Float64"),
    "objects": lambda frame: frame.astype(object),
    "decimals": lambda frame: frame.map(lambda value: Decimal(str(value))),
    "text": lambda frame: frame.astype(str),
    "Tokyo": lambda frame: frame.tz_localize("Asia/Tokyo"),
    "New York": lambda frame: frame.tz_localize("America/New_York"),
    "UTC seen from New York": lambda frame: frame.tz_localize("UTC").tz_convert("America/New_York"),
    "UTC seen from Tokyo": lambda frame: frame.tz_localize("UTC").tz_convert("Asia/Tokyo"),
    "seconds": lambda frame: frame.set_axis(frame.index.as_unit("s")),
    "dates": lambda frame: frame.set_axis(frame.index.date),
    "periods": lambda frame: frame.to_period("D"),
    "date strings": lambda frame: frame.set_axis(frame.index.strftime("%d %b %Y")),
    "date numbers": lambda frame: frame.set_axis(frame.index.strftime("%Y%m%d").astype(int)),
    "a column of dates": lambda frame: frame.reset_index().set_axis(range(2000, 2000 + len(frame))),
    "other spellings": lambda frame: frame.rename(columns=lambda pair: f"{pair[:3]}/{pair[3:]}".lower()),
    "two levels": lambda frame: pd.concat({"Close": frame}, axis=1),
    "long": lambda frame: frame.stack(future_stack=True),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_a_frame_reads_the_same_and_is_left_alone(form):
    given = FORMS[form](SPOT.copy())
    before = given.copy(deep=True)
    assert_same(read(read_spot, given), SPOT)
    assert given.equals(before)


@pytest.mark.parametrize(
    "dtype", ["int8", "uint64", "Int32", "float16", "float32", "Float32", "bool", "boolean"]
)
@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
def test_any_type_of_number_is_read(dtype, order):
    frame = table({"signal": [1, 0, 1]}, DAYS[:3])
    assert_same(read(read_risk, frame.astype(dtype).iloc[order]), frame)


def test_a_period_counts_from_its_last_day():
    months = pd.Series([1, 2], pd.period_range("2024-01", periods=2, freq="M"), name="USD")
    assert_same(read(read_rates, months), table({"USD": [1, 2]}, ["2024-01-31", "2024-02-29"]))


def test_a_later_edit_of_a_frame_does_not_reach_the_history():
    cells = SPOT.to_numpy(copy=True)
    spot = pd.DataFrame(cells, DAYS, SPOT.columns, copy=False)
    _, history = load_market_data(load_settings({}), {**FRAMES, "spot": spot}, None, pytest.fail)
    cells[:] = 1
    assert_same(history.spot, SPOT)


def with_cell(frame, value):
    changed = frame.astype(object if isinstance(value, str) else float)
    changed.iloc[3, 0] = value
    return changed


@pytest.mark.parametrize(
    ("reader", "frame", "words"),
    [
        (read_spot, with_cell(SPOT, 0), "is '0.0' on 2015-02-26, but a price must be above zero"),
        (read_spot, with_cell(SPOT, np.inf), "'inf' is not a finite number"),
        (read_spot, with_cell(SPOT, "oops"), "'oops' is not a number"),
        (read_spot, pd.concat([SPOT, SPOT[:1] * 1.01]), "duplicate date 2015-02-23"),
        (read_spot, SPOT.assign(USDJPY=1 / SPOT["USDJPY"] / 1.07), "USDJPY looks inverted"),
        (read_spot, SPOT.set_axis(["EURUSD", "EUR/USD", "GBPUSD"], axis=1), "duplicate columns"),
        (read_spot, SPOT.set_axis(["EUR", "JPY", "GBP"], axis=1), "no column is named for a pair"),
        (read_rates, random_history().rates / 100, "look like fractions"),
        (read_rates, with_cell(RATES, -999), "it is no interest rate"),
    ],
)
def test_a_frame_is_refused_in_the_words_used_for_its_file(tmp_path, reader, frame, words):
    frame.to_csv(tmp_path / "file.csv", index_label="date")
    for source in (tmp_path / "file.csv", Frame("frame", frame)):
        with pytest.raises(DataError, match=words):
            reader(source, ReadOptions(), pytest.fail)


def test_a_frame_gets_the_warnings_and_options_of_a_file():
    warnings, averages = [], table({"USD": range(1, 8)}, pd.date_range("2024-01-01", periods=7, freq="MS"))
    assert_same(read(read_rates, averages / 100, warnings.append, rate_unit="fraction"), averages)
    assert "all dated the 1st" in warnings[0]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (SPOT, "tables by name.*not of the type DataFrame"),
        ({"spot": SPOT}, 'has no "rates"'),
        ({**FRAMES, "rate": RATES}, "no part 'rate'.*rates"),
        ({**FRAMES, "spot": SPOT.to_numpy()}, r'data\["spot"\] is of the type ndarray'),
        ({**FRAMES, "spot": SPOT[:0]}, "is empty"),
        ({**FRAMES, "spot": SPOT.reset_index(drop=True)}, "has no dates"),
        ({**FRAMES, "spot": SPOT["EURUSD"].rename(None)}, "Series with no name"),
        ({**FRAMES, "spot": SPOT.set_axis(DAYS.where(DAYS[2] != DAYS))}, "row 2.*'NaT' is not a date"),
        ({**FRAMES, "spot": with_cell(SPOT, -1)[::-1]}, r'data\["spot"\], row 66, column .EURUSD.'),
    ],
)
def test_a_mistake_in_data_is_named(data, words):
    with pytest.raises((DataError, SettingsError), match=words):
        carrysim.replay(data=data, strategies=STRATEGIES)


def test_frames_take_the_place_of_the_folder_in_the_settings(tmp_path):
    settings = load_settings({"data": {"folder": str(write_market(tmp_path, HISTORY))}})
    settings, history = load_market_data(settings, {"spot": SPOT, "rates": RATES}, None, pytest.fail)
    assert (settings.data.folder, history.risk.empty) == (None, True)


def test_weights_read_alike_from_a_file_and_a_frame_without_their_empty_rows(tmp_path):
    (tmp_path / "w.csv").write_text("date,aud,JPY\n2024-03,25%,-1\n2024-02,,\n2024-01,50%,0\n")
    expected = table({"AUD": [0.5, 0.25], "JPY": [0, -1]}, ["2024-01-31", "2024-03-31"])
    assert_same(read_weights(tmp_path / "w.csv", ReadOptions(), pytest.fail), expected)
    assert_same(read(read_weights, expected.asfreq("D").astype("Float32")[::-1]), expected)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"AUD": [1, None], "JPY": [0, 1]}, "AUD has no weight on 2015-02-24"),
        ({"AUD": [1, 1e9]}, r"AUD has a weight of 1e\+09"),
        ({"AUD": [None, None]}, "no weights"),
        ({"AUDUSD": 1}, "'AUDUSD' does not name a currency. A long pair"),
        ({"AUD": 1, "aud": 1}, "duplicate columns"),
    ],
)
def test_a_mistake_in_weights_is_named(columns, words):
    with pytest.raises(DataError, match=words):
        read(read_weights, table(columns, DAYS[:2]))


@pytest.mark.parametrize(
    "columns",
    [
        {("Close", "AUDUSD=X"): 0.65, ("High", "AUDUSD=X"): 0.7, ("Low", "AUDUSD=X"): 0.6},
        {"USD per 100 AUD": 65},
        {"nominal": 100, "AUDUSD": 65},
    ],
)
def test_a_frames_headers_mean_what_a_files_do(columns):
    assert read(read_spot, pd.DataFrame(columns, index=DAYS[:2])).to_dict("list") == {"AUDUSD": [0.65, 0.65]}
