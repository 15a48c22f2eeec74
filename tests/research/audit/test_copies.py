import datetime as dt

import numpy as np
import pandas as pd
import pytest

from carrysim.config.loading import load_settings
from carrysim.research.audit.altered_markets import with_other_future
from carrysim.research.audit.copies import Alteration, read_dated
from carrysim.simulator.replay import plan_replay
from tests.support.markets import random_history

DAYS = [dt.date(2020, 1, 1) + dt.timedelta(days=number) for number in range(40)]


def read(tmp_path, content, order=None):
    (tmp_path / "file").write_bytes(content.encode())
    return read_dated(tmp_path / "file", order)


@pytest.mark.parametrize(
    "layout",
    [
        "{day},{n}.5\n",
        '"{day:%d.%m.%Y}";{n},5;Zürich\r\n',
        "{n}.5\t{day:%m/%d/%Y}\n",
        " {day:%d-%b-%y}   {n}.5\n",
        "{day:%Y%m%d}|{n}.5\r",
        "2021-01-01,{day} 16:00:00,{n}.5\n",
    ],
)
def test_only_the_rows_after_the_day_are_altered_in_any_layout(tmp_path, layout):
    lines = ["\ufefftitle\n", *(layout.format(day=day, n=n) for n, day in enumerate(DAYS))]
    text, past = read(tmp_path, "".join(lines)), "".join(lines[:11]).encode()
    assert text.altered(Alteration(DAYS[9], "removed")) == past
    changed = text.altered(Alteration(DAYS[9], "changed"))
    assert changed.startswith(past)
    future = changed[len(past) :].decode().splitlines(keepends=True)
    assert sum(new != old for new, old in zip(future, lines[11:], strict=True)) > 25


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(["0.123456"] * 400),
        ",".join(map(str, DAYS)) + "\n" + ",".join(["1.5"] * 40),
        str({str(day): 1.5 for day in DAYS[:5]}),
        "\0\1",
        "".join(f'"date":"{day}",\n"value":1.5\n' for day in DAYS[:5]),
    ],
    ids=["undated", "dates across", "dates as keys", "binary", "records"],
)
def test_a_file_that_could_hold_a_series_without_dated_rows_is_not_understood(tmp_path, content):
    assert read(tmp_path, content) is None


@pytest.mark.parametrize(
    "content",
    [
        "weight = 0.5\nsince = 2001-01-01\nuntil = 2030-01-01\n",
        '{\n"a": "2001-01-01",\n"b": "2002-01-01",\n"c": "2003-01-01"\n}',
        "# Changed on 2020-01-01 for reasons that take many words.\n" * 60 + "weight = 0.5\n",
    ],
    ids=["toml", "json", "comments"],
)
def test_dates_and_comments_in_settings_are_no_series(tmp_path, content):
    assert read(tmp_path, content).altered(Alteration(DAYS[0], "removed")) == content.encode()


def test_another_future_changes_every_later_value_and_no_earlier_one():
    context = plan_replay(load_settings({}), random_history(days=80), print).context
    real, other = context.market, with_other_future(context, context.market.days[30]).market
    for name in ("prices", "rates_percent", "risk"):
        assert np.array_equal(getattr(real, name)[:31], getattr(other, name)[:31])
    assert (real.prices[31:, 1:] != other.prices[31:, 1:]).all()
    assert (real.risk[31:] != other.risk[31:]).all()
    assert (real.rates_percent[-1] != other.rates_percent[-1]).all()


@pytest.mark.parametrize(
    ("header", "layout", "months"),
    [
        ("month", "{day:%Y-%m}", 1),
        ("month", "{day:%b %Y}", 1),
        ("month", "{day:%YM%m}", 1),
        ("month", "{day:%Y%m}", 1),
        ("year,month", "{day:%Y},{day.month}", 1),
        ("quarter", "{day:%Y}-Q{day.quarter}", 3),
        ("year", "{day:%Y}", 12),
    ],
)
def test_a_row_for_a_period_is_known_at_its_end_as_in_a_market_file(tmp_path, header, layout, months):
    starts = pd.date_range("2019-01-01", periods=8, freq=f"{months}MS")
    lines = [f"{header},close\n", *(f"{layout.format(day=day)},{n}.5\n" for n, day in enumerate(starts))]
    text, third_end = read(tmp_path, "".join(lines)), starts[3].date() - dt.timedelta(days=1)
    assert text.altered(Alteration(third_end, "removed")).decode() == "".join(lines[:4])
    assert text.altered(Alteration(third_end - dt.timedelta(days=1), "removed")).decode() == "".join(
        lines[:3]
    )
