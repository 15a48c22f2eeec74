import re
from dataclasses import replace

import pytest

from tests.support.commands import refusal, succeeds
from tests.support.markets import random_history, write_market

HISTORY = random_history(days=420, start="2014-06-01")


@pytest.fixture
def market(tmp_path):
    return write_market(tmp_path / "market", HISTORY)


def sharpe(*options):
    found = succeeds("reproduce", "ackermann", "--table", 4, "--json", *options).json
    return found["tables"]["4"]["rows"]["sharpe"]["trend"]["ours"]


def test_the_printed_figure_keeps_its_digits_and_stands_beside_ours(market):
    out = succeeds("reproduce", "Ackermann", "--data", market, "--table", 4, "--table", 10).out
    assert re.search(rf"Sharpe ratio +0\.83 +{sharpe('--data', market):.2f}\n", out)
    assert re.search(r"SEK +0\.000 +-?\d\.\d{3} ", out)
    assert re.search(r"SGD +-0\.113 +n/a +0\.159 +n/a\n", out)
    assert "Table 3" not in out
    assert "- The market has no prices for SGD." in out
    assert "fills at the signal's own price" in out


def test_the_sample_carries_its_note_and_no_ledger_is_made(tmp_path):
    command = ("reproduce", "ackermann", "--table", 4, "--start", "2015-01-01")
    assert "constant stand-ins" in succeeds(*command).out
    as_json = succeeds(*command, "--json")
    assert "constant stand-ins" in as_json.err
    assert "constant stand-ins" in as_json.json["notes"][0]
    assert not (tmp_path / "default.db").exists()


def test_stored_data_gives_what_its_files_give(market):
    for file, kind in (("spot.csv", "spot"), ("rates.csv", "rate")):
        succeeds("import", market / file, "--kind", kind, "--lag", 0)
    assert sharpe() == pytest.approx(sharpe("--data", market))


def test_a_rates_file_replaces_the_markets(market, tmp_path):
    other = write_market(tmp_path / "other", replace(HISTORY, rates=10 - HISTORY.rates))
    replaced = sharpe("--data", market, "--rates", other / "rates.csv")
    assert replaced == sharpe("--data", other) != sharpe("--data", market)


def test_another_fill_delay_is_used_and_stated(market):
    out = succeeds("reproduce", "ackermann", "--data", market, "--table", 4, "--fill-delay", 1).out
    assert "The fill delay is 1, in place of 0." in out
    assert "signal's own price" not in out
    assert sharpe("--data", market, "--fill-delay", 1) != sharpe("--data", market)


@pytest.mark.parametrize("paper", ["ackermann", "caglayan", "reid"])
def test_a_market_of_other_years_shows_the_printed_figures_alone(paper, tmp_path):
    folder = write_market(tmp_path / "late", random_history(days=300, start="2020-01-01"))
    found = succeeds("reproduce", paper, "--data", folder, "--json").json
    cells = [
        cell for table in found["tables"].values() for row in table["rows"].values() for cell in row.values()
    ]
    assert {cell["ours"] for cell in cells} == {None}
    assert sum(cell["printed"] is not None for cell in cells) > 80
    assert "--start and --end choose other days" in found["differences"][-1]


@pytest.mark.parametrize("paper", [("ackermann",), ("caglayan",), ("reid", "--seeds", 1, "--workers", 1)])
def test_a_single_day_gives_undefined_figures_and_no_failure(paper, market):
    out = succeeds("reproduce", *paper, "--data", market, "--start", "2015-12-01", "--end", "2015-12-01").out
    assert "n/a" in out
    assert not re.search(r"\b(nan|inf)\b", out)


def test_years_that_neither_the_paper_nor_the_market_has_get_no_row(market):
    days = ("--start", "0001-01-01", "--end", "9999-12-31")
    found = succeeds("reproduce", "caglayan", "--data", market, "--table", 4, *days, "--json").json
    years = [row for row in found["tables"]["4"]["rows"] if "-" not in row]
    assert years == [str(year) for year in range(1998, 2017)]


def test_a_warning_that_every_account_meets_is_given_once(market):
    HISTORY.rates.loc[:"2015-03-31"].to_csv(market / "rates.csv", index_label="date")
    err = succeeds("reproduce", "ackermann", "--data", market, "--table", 15).err
    assert err.count("The JPY rate of 2015-03-31") == 1
    assert "2015-07-09: The JPY rate" in err


def test_an_assets_name_stays_text(market, tmp_path):
    HISTORY.risk["vix"].rename("[bold]<script>").to_csv(tmp_path / "assets.csv", index_label="date")
    options = ("--data", market, "--table", 12, "--assets", tmp_path / "assets.csv")
    assert "\n[bold]<script> " in succeeds("reproduce", "ackermann", *options).out


def test_an_asset_that_is_not_a_price_is_refused_with_its_file(market, tmp_path):
    (HISTORY.risk["vix"] - 20).rename("gap").to_csv(tmp_path / "assets.csv", index_label="date")
    message = refusal("reproduce", "ackermann", "--data", market, "--assets", tmp_path / "assets.csv")
    assert "assets.csv: 'gap'" in message
    assert "--level" in message


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["akerman"], "Did you mean 'ackermann'?"),
        (["ackermann", "--table", 8], "this paper's tables are 3, 4, 5, 6, 7, 9, 10, 12, 13, 15"),
        (["reid", "--indices", "x.csv"], "--indices does nothing for reid. It is for caglayan."),
        (["kendall", "--fill-delay", 0], "--fill-delay does nothing for kendall"),
        (["kendall"], "prints no correlations"),
        (["ackermann", "--level", "ted"], "Give that file too"),
        (["caglayan", "--evaluations", 0], "Give at least 40"),
        (["kendall", "--assets", "absent.csv"], "absent.csv"),
        (["ackermann", "--data", "~no_such_user"], "does not exist"),
        (["ackermann", "--ledger", "absent.db"], "absent.db"),
    ],
)
def test_a_mistake_is_named(arguments, words):
    assert words in refusal("reproduce", *arguments)
