"""A market folder that has a file for each pair in place of spot.csv."""

import pandas as pd
import pytest

import carrysim
from carrysim.config.errors import DataError
from carrysim.config.reading import ReadOptions
from carrysim.feeds.folder import read_spot
from tests.support.commands import succeeds
from tests.support.markets import random_history, write_market
from tests.support.paper import Account

BAR = "Date,Open,High,Low,Close\n2024-01-15,1.1,1.3,1.0,1.2\n"


def as_bars(folder, spot):
    """Daily bars that are stamped with their opening, at 22:00 on the day before."""
    (folder / "spot.csv").unlink()
    for pair, prices in spot.items():
        bars = pd.DataFrame(
            {"open": prices * 1.01, "high": prices * 1.02, "low": prices * 0.98, "close": prices}
        )
        bars.set_axis(bars.index - pd.Timedelta(hours=2)).to_csv(folder / f"{pair}_D.csv", index_label="time")


def read(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)
    warnings = []
    return list(read_spot(folder, ReadOptions(), warnings.append)), warnings


def test_a_paper_account_on_bars_equals_a_replay_of_their_closes(tmp_path):
    history = random_history(days=150, pairs=4)
    account = Account(tmp_path, tmp_path / "ledger.db", days=10, history=history)
    as_bars(account.market, history.spot)
    succeeds(*account.once(4))
    succeeds(*account.once(9))
    assert account.booked() == account.days
    account.equals_replay()
    closes = write_market(tmp_path / "closes", history)
    one, other = (carrysim.replay(account.file, data=data).equity for data in (account.market, closes))
    pd.testing.assert_frame_equal(one, other, rtol=1e-12)


def test_other_files_are_left_out_with_a_warning(tmp_path):
    files = {
        "EURUSD.csv": BAR,
        "cable.csv": "date,GBPUSD\n2024-01-16,1.3\n",
        "rates.csv": "date,USD\n2024-01-15,5\n",
        "weights.csv": "date,EUR\n2024-01-15,1\n",
        "README.txt": "Downloaded on Monday.\n",
        "._EURUSD.csv": "\0",
    }
    pairs, (warning,) = read(tmp_path, files)
    assert sorted(pairs) == ["EURUSD", "GBPUSD"]
    assert "'README.txt', 'weights.csv'" in warning


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"EURUSD.csv": BAR, "USD_EUR.csv": BAR}, "both EURUSD.csv and USD_EUR.csv"),
        ({"EURUSD.csv": BAR, "GBPUSD.csv": "Too many requests\n"}, "GBPUSD.csv has no data rows"),
        (
            {"EURUSD.csv": BAR, "GBPUSD signal.csv": "date,score\n2024-01-15,1.3\n"},
            "GBPUSD signal.csv: no column",
        ),
        ({"prices.csv": BAR}, "has no spot.csv, and no file that names a pair"),
    ],
)
def test_no_file_that_names_a_pair_is_passed_over(tmp_path, files, cause):
    with pytest.raises(DataError, match=cause):
        read(tmp_path, files)


def test_the_shared_folder_is_a_market(shared):
    spot = read_spot(shared / "files/small/per_pair", ReadOptions(), pytest.fail)
    assert spot.loc["2024-01-19"].to_dict() == {"AUDUSD": 0.6597, "USDJPY": 148.12}


def test_a_pairs_forwards_are_not_taken_for_its_spot_prices(tmp_path):
    pairs, (warning,) = read(tmp_path, {"EURUSD.csv": BAR, "GBPUSD 1M FWD.csv": BAR})
    assert (pairs, "GBPUSD 1M FWD.csv was left out" in warning) == (["EURUSD"], True)
