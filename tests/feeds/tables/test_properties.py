import csv
import datetime as dt
import io
import zipfile
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from carrysim.config.errors import CarrysimError
from carrysim.config.reading import ReadOptions
from carrysim.feeds.assets import read_assets
from carrysim.feeds.folder import read_rates, read_series_table, read_spot
from tests.support.tables import Reader, workbook, zipped

PAIRS = ["AAAUSD", "USDBBB", "CCCEUR"]
DATE_FORMATS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%y", "%b %d, %Y", "%Y/%m/%d"]
PAIR_FORMATS = ["{}{}", "{}/{}", "{}_{}", "{}{}=X", "{}{} Curncy"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "cp1252"]

# Workbooks are written with 15 or 16 digits, so a longer number would change before it is read.
prices = st.floats(1e-4, 1e5).map(lambda price: float(f"{price:.15g}"))
days = st.dates(dt.date(1971, 1, 1), dt.date(2040, 1, 1))


@st.composite
def markets(draw):
    """{pair: {day: price or None}}. One day and one price prove the date order and the decimal mark."""
    dates = sorted({dt.date(2016, 9, 30), *draw(st.lists(days, max_size=8))})
    market = {}
    for pair in PAIRS[: draw(st.integers(1, 3))]:
        market[pair] = {day: draw(st.none() | prices) for day in dates} | {dt.date(2016, 9, 30): 1.25}
    return market


@st.composite
def written(draw, market):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    separator, mark = pick(",", ";", "\t", "|", " "), pick(".", ",")
    date_format, pair_format, container = pick(*DATE_FORMATS), pick(*PAIR_FORMATS), pick(*"tttzw")
    missing = pick(".", "N/A", "#N/A", "ND", "ND" if separator == " " else "")
    case = pick(str, str.lower)

    def date(day):
        return day if container == "w" and mark == "." else day.strftime(date_format)

    def number(price):
        if price is None:
            return missing
        return price if container == "w" and mark == "." else repr(price).replace(".", mark)

    names = {pair: case(pair_format.format(pair[:3], pair[3:])) for pair in market}
    if draw(st.booleans()):
        header = ["Date", *names.values()]
        rows = [[date(day), *(number(market[pair][day]) for pair in market)] for day in market[PAIRS[0]]]
    else:
        header = ["Date", "Pair", "Value"]
        rows = [
            [date(day), names[pair], number(market[pair][day])] for pair in market for day in market[pair]
        ]
    rows = [header, *draw(st.permutations(rows))]
    rows.insert(draw(st.integers(0, len(rows))), [])
    rows = pick([], [["Cours de clôture"], []]) + rows + pick([], [[], ["Source: a bank"]])
    if container == "w":
        return workbook(prices=rows)
    text = io.StringIO()
    quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    csv.writer(text, delimiter=separator, lineterminator=pick("\n", "\r\n", "\r"), quoting=quoting).writerows(
        rows
    )
    content = text.getvalue().encode(pick(*ENCODINGS))
    return zipped({"prices.csv": content}) if container == "z" else content


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@settings(max_examples=150)
@given(st.data())
def test_a_table_in_any_dialect_reads_back_exactly(folder, data):
    market = data.draw(markets())
    assert Reader(folder, read_spot).values(data.draw(written(market))) == {
        pair: {str(day): price for day, price in column.items() if price is not None}
        for pair, column in market.items()
    }


SAMPLES = [
    b"date,EURUSD,USDJPY\n2024-01-02,1.1,150\n2024-01-03,1.2,151\n2024-01-04,,152\n",
    b'Rates\r\n"Date";USD;EUR\r\n30.01.2024;5,25%;4\r\n31.01.2024;ND;3,9\r\nTotal;5;8\r\n',
    b"date,pair,value\n2024-01,EURUSD,1.1\n2024-01,USDJPY,150\n2024-02,EURUSD,1.2\n",
    b" 1-Jan-90   ND\n 2-Jan-90   1.7088\n",
    b"asset,mean,sd,a,b\na,1,2,1,0.5\nb,2,3,0.5,1\n",
    b"t,a,b\n1,0.01,0.02\n2,-0.01,0.03\n3,0.02,-0.01\n",
    "date\tUSD\n45322\t5\n45323\t5.1\n".encode("utf-16"),
    zipped({"a.csv": "date,USD\n2024-01-02,5\n"}),
    workbook(data=[["date", "USD"], [dt.date(2024, 1, 2), 5.0], [dt.date(2024, 1, 3), 5.1]]),
]
FRAGMENTS = [b'"', b",", b";", b"\n", b"\t", b" ", b"#", b"%", b"-", b"0", b"9e999", b"\x00", b"\xff", b"nan"]


def damage(content, random):
    content = bytearray(content)
    for _ in range(random.randint(1, 4)):
        start = random.randrange(len(content) + 1)
        length = random.choice([0, 1, 1, 3, 12, len(content)])
        content[start : start + length] = random.choice([b"", random.choice(FRAGMENTS), random.randbytes(2)])
    return bytes(content)


@pytest.mark.filterwarnings("error")
@settings(max_examples=250)
@given(st.sampled_from(SAMPLES), st.randoms(use_true_random=True), st.booleans())
def test_damaged_bytes_give_a_table_or_one_of_the_products_errors(folder, sample, random, inside):
    if inside and sample.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(sample)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        name = random.choice(sorted(members))
        content = zipped(members | {name: damage(members[name], random)})
    else:
        content = damage(sample, random)
    path = folder / "damaged.csv"
    path.write_bytes(content)
    for read in (read_spot, read_rates, read_series_table):
        with suppress(CarrysimError):
            table = read(path, ReadOptions(), lambda warning: None)
            assert table.index.is_monotonic_increasing
            assert table.index.is_unique
            assert not (table.abs() == float("inf")).any(axis=None)
    with suppress(CarrysimError):
        assets = read_assets(path, ReadOptions(), lambda warning: None)
        assert assets.mean.notna().all()
