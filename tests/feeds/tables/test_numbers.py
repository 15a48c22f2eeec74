import datetime as dt

import pytest

from tests.support.tables import workbook


def column(*cells):
    return "date;x\n" + "".join(f"2024-01-{day:02};{cell}\n" for day, cell in enumerate(cells, start=2))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["0.1", "1.1553E+00", "-.5", "+2"], [0.1, 1.1553, -0.5, 2]),
        (["0.30000000000000004", "1.7976931348623157e308"], [0.1 + 0.2, 1.7976931348623157e308]),
        (["1,5", "1,234", "1,5E-03"], [1.5, 1.234, 0.0015]),
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1 234,5", "1\u202f234,5"], [1234.5, 1234.5]),
        (["1'234.5", "0.75-"], [1234.5, -0.75]),
        (["5.25%", "5.3 %", "5.4"], [5.25, 5.3, 5.4]),
        (["−0.75", "(0.5)", "$1.25", "-$2.5", "\uff11.\uff15"], [-0.75, -0.5, 1.25, -2.5, 1.5]),
    ],
)
def test_numbers_are_read_exactly(read, cells, values):
    assert read(column(*cells))["x"].tolist() == values


@pytest.mark.parametrize("mark", ["", ".", "N/A", "#N/A", "ND", "na", "NaN", "null", "-", "#N/A N/A"])
def test_a_mark_for_missing_is_missing_and_not_zero(read, mark):
    assert read.values(column("1.5", mark, "2.5")) == {"x": {"2024-01-02": 1.5, "2024-01-04": 2.5}}


@pytest.mark.parametrize(
    "cell", ["inf", "-Infinity", "1e999", "about 2", "#DIV/0!", "1_0", "1.2.3", "1.5²", "--1", "0x10", "####"]
)
def test_text_among_numbers_names_its_cell(read, cell):
    assert f"line 3, column 'x': {cell!r}" in read.refusal(column("1.5", cell, "2.5"))


@pytest.mark.parametrize(
    ("cells", "decimal", "values"),
    [
        (["1,234", "1,236"], "comma", [1.234, 1.236]),
        (["1,234", "1,236"], "point", [1234, 1236]),
        (["987.5", "1,002"], "point", [987.5, 1002]),
        (["987,5", "1.002"], "comma", [987.5, 1002]),
    ],
)
def test_a_mark_that_could_separate_thousands_asks_for_the_option(read, cells, decimal, values):
    assert "--decimal" in read.refusal(column(*cells))
    assert read(column(*cells), decimal=decimal)["x"].tolist() == values


def test_one_column_proves_the_decimal_mark_for_another(read):
    assert read("date;a;b\n2024-01-02;1,155;156,3\n").iloc[0].tolist() == [1.155, 156.3]
    assert read('date,a,b\n2024-01-02,"15,234",156.3\n').iloc[0].tolist() == [15234, 156.3]


def test_two_decimal_marks_in_one_column_are_refused(read):
    assert "line 3" in read.refusal(column("1.5", "1,6"))


def test_a_fraction_among_percentages_is_refused(read):
    assert "line 3" in read.refusal(column("5.25%", "0.053"))


def test_a_workbooks_own_numbers_keep_their_point_beside_text_with_commas(read):
    book = workbook(data=[["date", "x"], [dt.date(2024, 1, 2), 1.234], [dt.date(2024, 1, 3), "1,5"]])
    assert read(book, decimal="comma")["x"].tolist() == [1.234, 1.5]


def test_a_column_of_numbers_with_units_is_not_dropped_in_silence(read):
    assert list(read("date,a,b\n2024-01-02,1,35 bp\n")) == ["a"]
    assert "'35 bp'" in read.warnings[0]


def test_points_that_may_separate_thousands_among_semicolons_get_a_warning(read):
    assert read(column("1.316", "998"))["x"].tolist() == [1.316, 998]
    assert "--decimal" in read.warnings[0]
    assert read(column("1.316", "998"), decimal="comma")["x"].tolist() == [1316, 998]
    read(column("1.316", "1.32"))
    assert read.warnings == []
