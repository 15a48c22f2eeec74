import pytest

ROWS = "2024-01-02,1.1,150\n2024-01-03,1.2,151\n"
HEADER = "date,EURUSD,USDJPY\n"
EXPECTED = {
    "EURUSD": {"2024-01-02": 1.1, "2024-01-03": 1.2},
    "USDJPY": {"2024-01-02": 150, "2024-01-03": 151},
}
LAYOUTS = {
    "title": "Closing prices, 2024\n\n" + HEADER + ROWS,
    "dated title": "2024-02-01\nExported,2024-02-01\n" + HEADER + ROWS,
    "comments": "# from: a, b, c\n" + HEADER + "# a note, 1\n" + ROWS,
    "header as a comment": "# date EURUSD USDJPY\n" + ROWS.replace(",", " "),
    "units row": HEADER + ",USD,JPY\n" + ROWS,
    "group row": "When,Europe,Asia\n" + HEADER + ROWS,
    "field row": ",EURUSD,USDJPY\nDates,PX_LAST,PX_LAST\n" + ROWS,
    "three header rows": "Price,Close,Close\nTicker,EURUSD,USDJPY\nDate,,\n" + ROWS,
    "no name for the dates": ",EURUSD,USDJPY\n" + ROWS,
    "row names as R writes them": "EURUSD,USDJPY\n" + ROWS,
    "row numbers": ",date,EURUSD,USDJPY\n0,2024-01-02,1.1,150\n1,2024-01-03,1.2,151\n",
    "dates last": "EURUSD,USDJPY,date\n1.1,150,2024-01-02\n1.2,151,2024-01-03\n",
    "notes": "date,EURUSD,USDJPY,Remarks\n2024-01-02,1.1,150,checked\n2024-01-03,1.2,151,late\n",
    "footer": HEADER + ROWS + ",,\nAverage,1.15,150.5\nSource: a bank, 2024 edition\n",
    "header twice": HEADER + ROWS + HEADER + ROWS,
    "separator hint": "sep=;\n" + (HEADER + ROWS).replace(",", ";"),
    "code fence": "```csv\n" + HEADER + ROWS + "```\n",
    "spaces": "At 5 pm\ndate  EURUSD USDJPY\n2 Jan 2024  1,1  150\n3 Jan 2024  1,2  151\nRevised in 2024\n",
    "tabs under a dated title": "As of 2024-02-01 at 17\n" + (HEADER + ROWS).replace(",", "\t"),
    "a key and a value above": "Cube,rates\n" + HEADER + ROWS,
    "a legend above": "id,label,long name,unit\nEURUSD,EUR/USD,USD/JPY,x\n" + HEADER + ROWS,
    "the dates twice": "date,period,EURUSD,USDJPY\n2024-01-02,2 Jan 2024,1.1,150\n2024-01-03,3 Jan 2024,1.2,151\n",
    "year, month and day": "year,month,day,EURUSD,USDJPY\n2024,1,2,1.1,150\n2024,1,3,1.2,151\n",
    "long, quoted, under a footer with spaces": '"date","pair","value"\n"2024-01-02","EURUSD","1.1"\n'
    '"2024-01-03","EURUSD","1.2"\n"2024-01-02","USDJPY","150"\n"2024-01-03","USDJPY","151"\n"Source: a bank"\n',
    "long, with compact dates and a hole": "date;pair;rate;volume\n20240102;EURUSD;1.1;9\n20240104;EURUSD;ND;ND\n"
    "20240103;EURUSD;1.2;9\n20240102;USDJPY;150;9\n20240103;USDJPY;151;9\n",
    "long": "date,pair,value\n2024-01-03,USDJPY,151\n2024-01-02,USDJPY,150\n2024-01-02,EURUSD,1.1\n"
    "2024-01-03,eurusd,1.2\n",
    "long with bars": "symbol,date,open,close,status\nEURUSD,2024-01-02,9,1.1,A\nEURUSD,2024-01-03,9,1.2,P\n"
    "USDJPY,2024-01-02,9,150,A\nUSDJPY,2024-01-03,9,151,A\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_table_is_found_without_a_warning(read, layout):
    assert read.values(LAYOUTS[layout]) == EXPECTED
    assert read.warnings == []


def test_a_long_table_is_split_even_if_no_date_repeats(read):
    text = "date,currency,rate\n2024-01-02,USD,5\n2024-01-03,EUR,4\n2024-01-04,USD,6\n"
    assert read.values(text) == {"USD": {"2024-01-02": 5, "2024-01-04": 6}, "EUR": {"2024-01-03": 4}}


def test_a_long_table_with_two_keys_names_each_series_by_both(read):
    text = "date,currency,tenor,value\n2024-01-02,USD,1M,5\n2024-01-02,USD,3M,6\n"
    assert read.values(text) == {"USD 1M": {"2024-01-02": 5}, "USD 3M": {"2024-01-02": 6}}


def test_a_note_does_not_make_disagreeing_rows_into_two_series(read):
    assert "duplicate date" in read.refusal("date,vix,who\n2024-01-02,15,ann\n2024-01-02,16,bob\n")


def test_a_column_with_a_header_and_no_values_is_kept(read):
    assert read.values("date,a,b\n2024-01-02,1,\n") == {"a": {"2024-01-02": 1}, "b": {}}


def test_a_row_with_only_a_date_has_no_values(read):
    assert read.values(HEADER + ROWS + "2024-01-04\n") == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            HEADER + ROWS + "2024-01-04,1.",
            "line 4 has 2 cells where 3 are expected, so the file looks cut off",
        ),
        (HEADER + ROWS + "2024-01-", "line 4: the file is cut off"),
        (HEADER + "2024-01-01,149\n" + ROWS, "line 2 has 2 cells"),
        (HEADER + ROWS + "2024-01-04,1.3,1,520\n", "line 4: '520' is in column 4"),
        (HEADER + '2024-01-01,1.0,"149\n' + ROWS, "line 2: a quotation mark"),
        (HEADER + ROWS + "date,USDJPY,EURUSD\n2024-01-04,152,1.3\n", "line 4"),
        ("date,vix,VIX\n" + ROWS, "duplicate columns"),
        (HEADER, "no data rows"),
        ("\n \n", "is empty"),
        ("<!DOCTYPE html><html>2024-01-02,1</html>", "web page"),
    ],
)
def test_a_broken_table_is_refused_with_its_cause(read, text, cause):
    assert cause in read.refusal(text)


def test_rows_that_drop_their_empty_last_cells_are_read_with_a_warning(read):
    assert read.values(HEADER + "2023-12-28,0.9\n2023-12-29,1.0\n" + ROWS)["USDJPY"] == EXPECTED["USDJPY"]
    assert "line 2" in read.warnings[0]


def test_a_last_number_that_looks_cut_short_gets_a_warning(read):
    read("date,x\n" + "".join(f"2024-01-1{day},150.25\n" for day in range(6)) + "2024-01-16,15")
    assert "cut off" in read.warnings[0]


def test_control_codes_are_taken_out_of_names(read):
    assert list(read("date,\x1b[31mvix\x1b[0m\x00\n2024-01-02,1\n")) == ["vix"]


@pytest.mark.parametrize("separator", ["\t", ";", ", "])
def test_a_space_inside_a_name_or_a_date_does_not_part_the_cells(read, separator):
    text = "date|high yield\n30 Sep 2016|1.25\n".replace("|", separator)
    assert read.values(text) == {"high yield": {"2016-09-30": 1.25}}


def test_a_comma_inside_a_date_and_a_number_does_not_part_the_cells(read):
    assert read.values("date;name;value\nSep 30, 2016;vix;1,25\n") == {"vix": {"2016-09-30": 1.25}}


def test_a_header_of_two_rows_names_each_column_by_both(read):
    text = "Price,Close,Close,High,High\nTicker,EURUSD=X,JPY=X,EURUSD=X,JPY=X\nDate,,,,\n2024-01-02,1,2,3,4\n"
    assert read(text).iloc[0].to_dict() == {
        "EURUSD=X Close": 1,
        "JPY=X Close": 2,
        "EURUSD=X High": 3,
        "JPY=X High": 4,
    }


def test_dates_inside_a_long_note_do_not_make_spaces_the_separator(read):
    note = "From 2 Aug 1990 a target; from 23 Jan 1990 to 1 Aug 1990 a range. " * 30
    assert read.values(f"area,note,period,value\nAU,{note},2024-10-01,4.35\n") == {
        "value": {"2024-10-01": 4.35}
    }
