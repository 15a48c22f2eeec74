"""The small files of ../shared, as they are and as they might be saved again."""

import csv
import datetime as dt
import io

import pytest

from carrysim.config.reading import ReadOptions
from carrysim.feeds.importing import ImportRequest, understand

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
OWN_SPELLINGS = {
    "%Y-%m-%dT%H:%M:%S.000000000Z": " %H:%M:%SZ",
    "%d.%m.%Y %H:%M:%S.000 GMT+0200": " %H:%M+02:00",
    **dict.fromkeys(
        ("%Y-%m-%d", "%Y.%m.%d", "%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%m/%d/%Y", "%B %d, %Y"), ""
    ),
}
COPIES = [
    ("utf-16", "\t", "%d/%m/%Y", "dmy"),
    ("cp1252", ";", "%d.%m.%Y", "dmy"),
    ("utf-8-sig", ",", "%m/%d/%y", "mdy"),
    ("utf-8", "|", "%Y%m%d", None),
    ("utf-8", ";", "%b %d, %Y", None),
    ("utf-8", ",", "%d-%b-%y", None),
    ("utf-8", ",", "%Y-%m-%d 00:00:00", None),
]


def reading(path, asked, name, day, date_order=None):
    found = understand(path, asked, ReadOptions(date_order=date_order), dt.date(2026, 1, 1), lambda _: None)
    (rows,) = [each.download.rows for each in found if each.download.key.name == name]
    return len(rows), rows.set_index("published")["value"][day]


def respelled(cell, spelling):
    for own, time in OWN_SPELLINGS.items():
        try:
            stamp = dt.datetime.strptime(cell, own)
        except ValueError:
            continue
        return stamp.strftime(spelling.removesuffix(" 00:00:00") + time if time else spelling)
    return cell


@pytest.mark.parametrize(
    ("file", "asked", "name", "count", "day", "value"), READINGS, ids=lambda each: str(each)[:20]
)
def test_a_file_and_its_copies_give_the_right_reading(shared, tmp_path, file, asked, name, count, day, value):
    path = shared / "files" / "small" / file
    assert reading(path, asked, name, day) == (count, value)
    text = path.read_text(encoding="utf-8-sig")
    rows = list(csv.reader(io.StringIO(text), delimiter=next(each for each in "\t;," if each in text)))
    for encoding, separator, spelling, order in COPIES:
        with (copy := tmp_path / path.name).open("w", encoding=encoding, newline="") as stream:
            csv.writer(stream, delimiter=separator).writerows(
                [respelled(cell, spelling) for cell in row] for row in rows
            )
        assert reading(copy, asked, name, day, order) == (count, value), spelling


def test_the_parquet_file_has_three_pairs(shared):
    pytest.importorskip("pyarrow")
    path = shared / "files" / "small" / "spot.parquet"
    assert reading(path, ImportRequest(), "AUDUSD", "2024-01-12") == (5, 0.6685)
    assert len(understand(path, ImportRequest(), ReadOptions(), dt.date(2026, 1, 1), pytest.fail)) == 3
