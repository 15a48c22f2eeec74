"""The small files of ../shared, as they are and as they might be saved again."""

import datetime as dt

import pytest

from carrysim.config.reading import ReadOptions
from carrysim.feeds.importing import ImportRequest, understand
from tests.support.tables import saved_again

AS_EURUSD = ImportRequest("spot", names=["EURUSD"])
# A file, what is asked of it, and of one series its name, its length, a day on which it is known, and its value.
READINGS = [
    ("evening_stamp.csv", AS_EURUSD, "EURUSD", 5, "2024-01-08", 1.09502),
    ("clock_change.csv", AS_EURUSD, "EURUSD", 5, "2024-03-11", 1.0931),
    ("per_hundred_long.csv", ImportRequest("spot"), "SEKNOK", 5, "2024-03-08", 1.0185),
    ("code_as_pair.csv", ImportRequest("spot", ["FXRUSD"]), "AUDUSD", 5, "2024-03-08", 0.6624),
    ("month_only.csv", ImportRequest("spot", lag_days=0), "USDCHF", 5, "2023-01-31", 0.9213),
    ("two_blocks.csv", ImportRequest("risk"), "Vol", 5, "2024-03-31", 0.0081),
    ("per_pair/AUD_USD Historical Data.csv", ImportRequest(), "AUDUSD", 5, "2024-01-19", 0.6597),
    ("per_pair/USDJPY=X.csv", ImportRequest(), "USDJPY", 5, "2024-01-19", 148.12),
    ("yf_one_ticker.csv", ImportRequest(), "EURUSD", 5, "2024-01-12", 1.0951),
    ("pair_in_upper_row.csv", ImportRequest("spot"), "NZDJPY", 5, "2024-03-08", 91.29),
    ("nc_missing.csv", ImportRequest("rate", ["RILSPDEPM03_N.B"], ["USD"]), "USD", 4, "2024-01-17", 5.43),
    ("split_date.csv", ImportRequest("rate", names=["SGD"]), "SGD", 6, "2024-01-05", 3.6654),
    ("hourly.csv", AS_EURUSD, "EURUSD", 3, "2024-01-10", 1.0974),
    ("dates_across.tsv", ImportRequest("spot", ["Euro"], ["EURUSD"]), "EURUSD", 5, "2024-01-12", 1.0951),
]


def reading(path, asked, name, day, date_order=None):
    found = understand(path, asked, ReadOptions(date_order=date_order), dt.date(2026, 1, 1), lambda _: None)
    (rows,) = [each.download.rows for each in found if each.download.key.name == name]
    return len(rows), rows.set_index("published")["value"][day]


@pytest.mark.parametrize(
    ("file", "asked", "name", "count", "day", "value"), READINGS, ids=lambda each: str(each)[:20]
)
def test_a_file_and_its_copies_give_the_right_reading(shared, tmp_path, file, asked, name, count, day, value):
    path = shared / "files" / "small" / file
    assert reading(path, asked, name, day) == (count, value)
    for content, order in saved_again(path.read_text(encoding="utf-8-sig")):
        (copy := tmp_path / path.name).write_bytes(content)
        assert reading(copy, asked, name, day, order) == (count, value), content


def test_the_parquet_file_has_three_pairs(shared):
    pytest.importorskip("pyarrow")
    path = shared / "files" / "small" / "spot.parquet"
    assert reading(path, ImportRequest(), "AUDUSD", "2024-01-12") == (5, 0.6685)
    assert len(understand(path, ImportRequest(), ReadOptions(), dt.date(2026, 1, 1), pytest.fail)) == 3
