import datetime as dt
import io
import zipfile

import openpyxl
import pytest

from carrysim.config.errors import DataError
from carrysim.config.limits import MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROWS, MAX_UNPACKED_BYTES
from carrysim.config.reading import ReadOptions
from carrysim.feeds.folder import read_rates, read_series_table
from tests.support.tables import Reader, saved, workbook, zipped

TEXT = "date,México\n2024-01-02,1.5\n"
ROWS = [["date", "México"], [dt.datetime(2024, 1, 2), 1.5]]
OTHER_ROWS = [["date", "Perú"], [dt.datetime(2024, 1, 2), 2.5]]
EXPECTED = {"México": {"2024-01-02": 1.5}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_recognised(read, encoding):
    assert read.values(TEXT.encode(encoding)) == EXPECTED
    assert read.warnings == []


def test_the_western_code_page_is_read_with_a_warning(read):
    assert read.values(TEXT.encode("cp1252")) == EXPECTED
    assert "--encoding" in read.warnings[0]


def test_a_name_in_another_code_page_asks_for_the_encoding(read):
    content = "date,Золото\n2024-01-02,1.5\n".encode("cp1251")
    assert "--encoding" in read.refusal(content)
    assert list(read(content, encoding="cp1251")) == ["Золото"]


def test_a_title_in_another_code_page_does_no_harm(read):
    assert list(read("Золото\ndate,gold\n2024-01-02,1.5\n".encode("cp1251"))) == ["gold"]


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(
            workbook(notes=[["Exported", dt.date(2024, 2, 1)], ["Version", 2]], data=ROWS), id="notes"
        ),
        pytest.param(workbook(other=OTHER_ROWS, table=ROWS), id="sheet named like the file"),
        pytest.param(zipped({"README.txt": "Read me.", "a/b.csv": TEXT, "__MACOSX/._b.csv": "x"}), id="zip"),
        pytest.param(zipped({"book.xlsx": workbook(data=ROWS)}), id="workbook in a zip"),
    ],
)
def test_the_one_table_of_a_workbook_or_a_zip_is_found(read, content):
    assert read.values(content) == EXPECTED


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(workbook(one=OTHER_ROWS, two=ROWS), id="workbook"),
        pytest.param(zipped({"one.csv": TEXT.replace("1.5", "9"), "two.csv": TEXT}), id="zip"),
    ],
)
def test_several_tables_ask_which(read, content):
    assert "--sheet" in read.refusal(content)
    assert read.values(content, sheet="Two") == EXPECTED
    assert "'three'" in read.refusal(content, sheet="three")


def test_an_open_document_spreadsheet_is_read(read):
    cell = '<table:table-cell office:value-type="{}" office:{}="{}"/>'.format
    rows = [
        cell("string", "string-value", "date") + cell("string", "string-value", "México"),
        cell("date", "date-value", "2024-01-02") + cell("float", "value", 1.5),
    ]
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<office:spreadsheet><table:table table:name="a">{table}</table:table></office:spreadsheet>',
    }
    assert read.values(zipped(parts)) == EXPECTED


def test_a_fault_in_a_workbook_names_the_sheet_and_its_row(read):
    book = workbook(data=[[], [], *ROWS, [dt.date(2024, 1, 3), "soon"]])
    assert "sheet 'data', row 5, column 'México'" in read.refusal(book)


@pytest.mark.parametrize(
    ("number_format", "stored"), [("0.00%", 0.0007), ("0.000%", 0.0007), ('0.00"%"', 0.07), ("0.00", 0.07)]
)
def test_a_cell_is_read_as_the_percentage_that_it_shows(tmp_path, number_format, stored):
    rows = [[], [None, "date", "JPY"], [None, dt.date(2021, 1, 4), stored]]
    book = openpyxl.load_workbook(io.BytesIO(workbook(notes=[["Read me"]], data=rows)))
    book["data"]["C3"].number_format = number_format
    assert Reader(tmp_path, read_rates).values(saved(book)) == {"JPY": {"2021-01-04": 0.07}}


def test_a_workbooks_error_cell_is_named_unless_it_means_missing(read):
    assert read.values(workbook(data=[*ROWS, [dt.date(2024, 1, 3), "#N/A"]])) == EXPECTED
    book = workbook(data=[*ROWS, [dt.date(2024, 1, 3), "#DIV/0!"]])
    assert "row 3, column 'México': '#DIV/0!'" in read.refusal(book)


def test_a_cut_off_workbook_is_refused(read):
    assert "damaged" in read.refusal(workbook(data=ROWS)[:-100])


def test_a_file_over_the_size_limit_is_refused(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(DataError, match="size limit of 200 MB"):
        read_series_table(path, ReadOptions(), print)


def test_a_zip_that_unpacks_beyond_the_limit_is_refused_unopened(read):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("a.csv", TEXT)
        archive.getinfo("a.csv").file_size = MAX_UNPACKED_BYTES + 1
    assert "the limit is 500 MB" in read.refusal(buffer.getvalue())


def test_too_many_columns_are_refused(read):
    assert "the limit is 2,000" in read.refusal(
        "date" + ",x" * MAX_COLUMNS + "\n2024-01-02" + ",1" * MAX_COLUMNS
    )


def test_a_stray_cell_far_out_in_a_sheet_is_refused_before_the_sheet_is_loaded(read):
    book = openpyxl.load_workbook(io.BytesIO(workbook(data=ROWS)))
    book.active["ALL1000000"] = 1
    assert "stray cells" in read.refusal(saved(book))


def test_an_endless_line_is_refused(read):
    assert "line 2 is over the limit of 1,000,000" in read.refusal("date x\n" + "1 " * 500_001)


def test_too_many_rows_are_refused(read):
    assert "the limit is 2,000,000" in read.refusal("date,x\n" + "1,1\n" * MAX_ROWS)


@pytest.mark.parametrize(("name", "cause"), [("absent.csv", "does not exist"), (".", "is a folder")])
def test_a_path_that_is_no_file_is_refused(tmp_path, name, cause):
    with pytest.raises(DataError, match=cause):
        read_series_table(tmp_path / name, ReadOptions(), print)
