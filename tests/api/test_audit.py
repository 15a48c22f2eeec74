"""`carrysim.audit`, with strategies as a notebook's cells define them."""

import logging
import sys
import threading
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest

import carrysim
from carrysim import Blend, LongShort, Overlay
from carrysim.feeds.market import Market
from carrysim.research.audit.foretelling import LaterMoves
from tests.support.commands import carrysim as command
from tests.support.markets import random_history, write_market, write_settings

HISTORY = random_history(days=170, pairs=2)
EURO, START, MONTH_2 = HISTORY.spot["EURUSD"], "2015-07-01", "2015-08-03"
EXTRA = pd.DataFrame({"trend": EURO.pct_change(5), "tomorrow": EURO.pct_change().shift(-1)})
FRAMES = {"spot": HISTORY.spot, "rates": HISTORY.rates, "risk": HISTORY.risk, "extra": EXTRA}
CELL = """
import functools
import pandas as pd
import carrysim

seen, prices = [], euro.to_numpy()

class Monthly(carrysim.Strategy):
    def decide(self, today, account):
        if today.starts_month:
            return {"EUR": float(self.size(today, pd.Timestamp(today.date)))}

class Reads(Monthly):
    series: str
    def size(self, today, day): return today.extra(1)[self.series].iloc[-1]

class PriesIntoExtra(Monthly):
    def size(self, today, day): return today._market.history.extra["trend"].iloc[-1]

class Past(Monthly):
    def size(self, today, day): return euro.loc[:day].mean() + table.loc[day, "trend"]

class WholeMean(Monthly):
    def size(self, today, day): return euro[day] / euro.mean()

class Precomputed(Monthly):
    def size(self, today, day): return table.loc[day, "tomorrow"]

class Undated(Monthly):
    def size(self, today, day): return long_list[today.day_number]

class Counts(Monthly):
    def size(self, today, day): return seen.append(day) or len(seen)

@functools.cache
def read():
    return pd.read_csv("spot.csv", index_col=0)["EURUSD"]

class CachesAFile(Monthly):
    def size(self, today, day): return read().iloc[-1]

long_list = [*prices, *prices]
"""
# The verdict, the check that does not pass, the first day that differs, and words of the finding.
EXPECTED = {
    "blend": ("passed", None, None, "'tomorrow' foretells prices, but moves no decision"),
    "past": ("passed", None, None, "the Series `euro`, the DataFrame `table`"),
    "weights": ("passed", None, None, "the DataFrame `table`"),
    "whole mean in a part": ("failed", "files", START, "in a copy of the Series `euro`"),
    "pries into extra in a part": ("failed", "market", START, "It reads ahead"),
    "extra dated early": ("failed", "dates", START, "The extra series 'tomorrow' knows the future"),
    "precomputed": ("failed", "dates", START, "The column 'tomorrow' of the DataFrame `table`"),
    "weights dated early": ("failed", "dates", START, "EUR on the next trading day"),
    "counts": ("failed", "restart", MONTH_2, "remembers something outside"),
    "cached file": ("failed", "files", START, "spot.csv"),
    "undated": ("unproven", "files", None, "holds the list `long_list`"),
}


@pytest.fixture(scope="module")
def audited(tmp_path_factory):
    cell = {"__name__": "__main__", "euro": EURO.copy(), "table": EXTRA.copy()}
    exec(CELL, cell)

    def within(part):
        return Overlay(
            strategy=Blend(parts={"mine": (part, 0.5), "carry": (LongShort(size=1), 0.5)}), threshold=9
        )

    strategies = {
        "blend": within(cell["Reads"](series="trend")),
        "past": cell["Past"](),
        "weights": EXTRA[["trend"]].set_axis(["EUR"], axis=1),
        "whole mean in a part": within(cell["WholeMean"]()),
        "pries into extra in a part": within(cell["PriesIntoExtra"]()),
        "extra dated early": within(cell["Reads"](series="tomorrow")),
        "precomputed": cell["Precomputed"](),
        "weights dated early": EXTRA[["tomorrow"]].set_axis(["EUR"], axis=1),
        "counts": cell["Counts"](),
        "cached file": cell["CachesAFile"](),
        "undated": cell["Undated"](),
    }
    with chdir(write_market(tmp_path_factory.mktemp("cell"), HISTORY)):
        return carrysim.audit(data=FRAMES, strategies=strategies, start=START, end="2015-08-10", days=8), cell


@pytest.mark.parametrize("name", EXPECTED)
def test_an_object_gets_the_verdict_that_its_globals_and_series_deserve(audited, name):
    row, (verdict, check, day, words) = audited[0].loc[name], EXPECTED[name]
    faulty = [each for each in ("repeat", "restart", "market", "files", "dates") if row[each] != "passed"]
    assert (row["verdict"], faulty) == (verdict, [check] if check else []), row["findings"]
    assert row["first_difference"] == pd.Timestamp(day) if day else pd.isna(row["first_difference"])
    assert words in row["findings"]


def test_the_notebooks_own_classes_and_data_are_left_as_they_were(audited):
    cell = audited[1]
    assert cell["seen"] == []
    assert cell["Counts"].size.__globals__ is cell
    assert cell["read"].cache_info().currsize == 0
    pd.testing.assert_frame_equal(cell["table"], EXTRA)


def test_the_function_gives_what_the_command_prints_for_a_table_and_for_an_imported_class(
    tmp_path, monkeypatch, caplog
):
    (tmp_path / "my_prices.py").write_text(
        f"import pandas as pd\nEURO = pd.read_csv({str(tmp_path / 'spot.csv')!r}, index_col=0)['EURUSD']\n"
    )
    (tmp_path / "my_rules.py").write_text(
        "import carrysim, my_prices\nclass Last(carrysim.Strategy):\n    def decide(self, today, account):\n"
        "        return {'EUR': my_prices.EURO.iloc[-1]} if today.starts_month else None\n"
    )
    strategies = {"carry": {"kind": "long_short", "size": 1}, "last": {"kind": "my_rules.py:Last"}}
    file = write_settings(
        write_market(tmp_path, HISTORY) / "a.toml", strategies=strategies, data={"folder": "."}
    )
    printed = command("audit", file, "--days", 8, "--start", START, "--json").json
    monkeypatch.syspath_prepend(tmp_path)
    with caplog.at_level(logging.WARNING, "carrysim"):
        monkeypatch.setattr(logging.getLogger("carrysim"), "propagate", True)
        table = carrysim.audit(file, days=8, start=START)
    assert "'last' failed, with the first difference on 2015-07-01" in caplog.text
    assert table.attrs["notes"] == printed["notes"]
    for name, found in printed["strategies"].items():
        row = table.loc[name]
        assert (row["verdict"], row["decisions"]) == (found["verdict"], found["decisions"])
        for check, finding in found["checks"].items():
            assert row[check] == finding["status"]
            assert finding["summary"] in row["findings"]
        for replay, figures in found["results"].items():
            suffix = "" if replay == "as_given" else f"_{replay}"
            for key in ("excess", "sharpe", "information_ratio", "max_drawdown"):
                assert row[key + suffix] == figures[key]

    try:
        imported = __import__("my_rules").Last()
        again = carrysim.audit(data=tmp_path, strategies={"last": imported}, days=8, start=START)
    finally:
        for name in ("my_rules", "my_prices"):
            sys.modules.pop(name, None)
    pd.testing.assert_frame_equal(
        again.drop(columns=["findings", "dates"]),
        table.loc[["last"]].drop(columns=["findings", "dates"]),
        check_dtype=False,
    )


def test_an_object_that_cannot_be_copied_is_refused_with_a_way_out():
    lock = threading.Lock()

    class Locks(carrysim.Strategy):
        def decide(self, today, account):
            return {"EUR": lock.locked()}

    with pytest.raises(carrysim.StrategyError, match=r"'s'.*cannot be copied.*Put its class in a file"):
        carrysim.audit(data=FRAMES, strategies={"s": Locks()})


def test_a_mistake_in_a_copy_points_to_the_users_line():
    class Divides(carrysim.Strategy):
        def decide(self, today, account):
            return {"EUR": 1 / today.day_number}

    line = Divides.decide.__code__.co_firstlineno + 1
    with pytest.raises(carrysim.StrategyError, match=rf"test_audit\.py, line {line}\)"):
        carrysim.audit(data=FRAMES, strategies={"s": Divides()})


def test_a_monthly_average_dated_the_first_foretells_and_honest_signals_do_not():
    history = random_history(days=4000, pairs=2)
    moves, euro = LaterMoves(Market(history, "USD")), history.spot["EURUSD"]
    average = euro.groupby(euro.index.to_period("M")).transform("mean")
    assert "EUR in the next 20 trading days" in moves.foretold_by(average.to_numpy())
    for honest in (
        euro,
        average.shift(23),
        euro.pct_change(),
        np.sign(euro - euro.rolling(20).mean()),
        euro * 0,
    ):
        assert moves.foretold_by(honest.to_numpy()) is None
