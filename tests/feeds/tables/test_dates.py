import pytest


def column(*dates):
    return "date;x\n" + "".join(f"{date};{row}.5\n" for row, date in enumerate(dates))


@pytest.mark.parametrize(
    "spelling",
    [
        *("2024-01-31", "2024/1/31", "2024.01.31", "20240131", "31/01/2024", "1/31/2024", "31.01.2024"),
        *("31-01-24", "31 Jan 2024", "31-Jan-24", "31JAN2024", "Jan 31, 2024", "January 31st, 2024"),
        *("Wed, 31 Jan 2024", "31. Januar 2024", "31-ene-24", "2024年1月31日", "2024-01-31 17:00"),
        *("2024-01-31T00:00:00Z", "2024-01-31 00:00:00+01:00", "1/31/2024 5:00:00 PM", " 2024-01-31 "),
    ],
)
def test_the_usual_spellings_of_a_date_are_read_without_a_warning(read, spelling):
    assert read.values(column(spelling)) == {"x": {"2024-01-31": 0.5}}
    assert read.warnings == []


def test_one_day_above_twelve_settles_the_order_of_the_whole_column(read):
    assert list(read.values(column("10/9/2016", "30/9/2016"))["x"]) == ["2016-09-10", "2016-09-30"]
    assert list(read.values(column("9/10/2016", "9/30/2016"))["x"]) == ["2016-09-10", "2016-09-30"]


def test_dates_that_all_fit_both_orders_ask_for_the_format(read):
    text = column("10/9/2016", "11/9/2016", "12/9/2016")
    message = read.refusal(text)
    for part in ("line 2", "10 September 2016", "9 October 2016", "date_order", "--date-order"):
        assert part in message
    assert next(iter(read.values(text, date_order="dmy")["x"])) == "2016-09-10"
    assert next(iter(read.values(text, date_order="mdy")["x"])) == "2016-10-09"


def test_a_date_that_reads_the_same_both_ways_needs_no_option(read):
    assert read.values(column("1/1/2020")) == {"x": {"2020-01-01": 0.5}}


def test_both_orders_in_one_column_are_refused(read):
    message = read.refusal(column("30/9/2016", "10/31/2016"))
    assert "line 3" in message
    assert "line 2" in message


def test_a_date_that_contradicts_the_stated_order_is_refused(read):
    assert "'9/30/2016' is no date in the order dmy" in read.refusal(column("9/30/2016"), date_order="dmy")


def test_two_digit_years_in_front_are_not_taken_for_days(read):
    text = column("24/01/15", "24/01/16", "24/01/17")
    assert '"ymd"' in read.refusal(text)
    assert list(read.values(text, date_order="ymd")["x"]) == ["2024-01-15", "2024-01-16", "2024-01-17"]


def test_two_digit_years_run_from_1950_to_2049(read):
    assert list(read.values(column("2-Jul-50", "2-Jul-49"))["x"]) == ["1950-07-02", "2049-07-02"]


@pytest.mark.parametrize(
    ("spelling", "caveat"),
    [("45322", "1904"), ("1706702400", "stamped_at"), ("2024-01-31T23:00:00-05:00", "stamped_at")],
)
def test_a_date_that_rests_on_a_convention_gets_a_warning(read, spelling, caveat):
    assert read.values(column(spelling)) == {"x": {"2024-01-31": 0.5}}
    assert caveat in read.warnings[0]


@pytest.mark.parametrize("spelling", ["2024-03", "2024M03", "Mar 2024", "Mar-24", "202403", "2024-Q1"])
def test_a_month_or_a_quarter_is_known_at_its_end(read, spelling):
    assert read.values(column(spelling)) == {"x": {"2024-03-31": 0.5}}


@pytest.mark.parametrize("bad", ["2024-02-30", "2024-13-01", "2O24-01-03", "0224-01-03", "2024-01", ""])
@pytest.mark.parametrize("row", [0, 1, 2])
def test_a_mistyped_date_is_never_dropped_as_a_title_or_a_footer(read, bad, row):
    dates = ["2024-01-02", "2024-01-04"]
    dates.insert(row, bad)
    message = read.refusal(column(*dates))
    assert f"line {row + 2}" in message or repr(bad) in message


def test_a_wrong_year_among_sorted_rows_gets_a_warning_that_names_its_line(read):
    read(column("2019-01-09", "2019-01-10", "2020-01-11", "2019-01-14", "2019-01-15"))
    (warning,) = read.warnings
    assert "line 4" in warning


def test_rows_of_one_date_merge_if_they_agree(read):
    text = "date,a,b\n2024-01-03,2,\n2024-01-02,1,5\n2024-01-03,2.0,6\n"
    assert read.values(text) == {
        "a": {"2024-01-02": 1, "2024-01-03": 2},
        "b": {"2024-01-02": 5, "2024-01-03": 6},
    }


def test_rows_of_one_date_that_disagree_name_both_lines(read):
    message = read.refusal("date,a\n2024-01-02,1\n2024-01-03,2\n2024-01-02,3\n")
    for part in ("duplicate date 2024-01-02", "line 2", "line 4", "'a'"):
        assert part in message


def test_series_side_by_side_with_their_own_dates_are_not_read_against_the_first(read):
    text = "date,a,released,b\n2024-01-02,1,2024-01-03,5\n2024-01-03,2,2024-01-04,6\n"
    assert "date_column" in read.refusal(text)
    assert read.values(text, date_column="released")["b"] == {"2024-01-03": 5, "2024-01-04": 6}


def test_a_later_column_of_dates_never_takes_the_first_ones_place_in_silence(read):
    text = "known,period,x\n2024-04-12,2024-02-01,1\n2024-04-12,2024-03-01,2\n"
    assert 'date_column = "known"' in read.refusal(text)


def test_a_column_that_names_each_dates_month_is_no_rival(read):
    text = "date,period,x\n2024-01-31,2024Jan,1\n2024-02-29,2024Feb,2\n"
    assert read.values(text) == {"x": {"2024-01-31": 1, "2024-02-29": 2}}


def test_a_year_and_a_month_in_two_columns_are_one_month(read):
    assert read.values("Year,Month,x\n2023,12,1\n2024,1,2\n") == {"x": {"2023-12-31": 1, "2024-01-31": 2}}
