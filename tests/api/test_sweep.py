"""`carrysim.sweep` on frames, against `carrysim.replay` of each point."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import carrysim
from carrysim import Blend, LongShort, Overlay, WeightsTable
from tests.support.commands import succeeds
from tests.support.markets import random_history, write_market, write_settings
from tests.support.sweeping import InProcess

HISTORY = random_history(days=170)
DATA = {"spot": HISTORY.spot, "rates": HISTORY.rates, "risk": HISTORY.risk}
WEIGHTS = pd.DataFrame({"AUD": [0.5, -1, 0.2], "JPY": [-0.5, 0, 1]}, index=HISTORY.spot.index[[3, 40, 90]])
CELL = """
import carrysim

SCALE = 0.5

class Trend(carrysim.Strategy):
    window: int = 5

    def decide(self, today, account):
        if today.starts_month and today.day_number:
            return {"EUR": SCALE if today.returns(self.window)["EUR"].sum() > 0 else -SCALE}
"""


@pytest.fixture
def in_process(monkeypatch):
    monkeypatch.setattr("carrysim.research.process_pool.on_cores", runner := InProcess())
    return runner


def assert_is_a_replay(row, strategy, **keys):
    expected = carrysim.replay(strategies={"s": strategy}, data=DATA, **keys).summary.loc["s"]
    pd.testing.assert_series_equal(
        row[expected.index].astype(expected.dtype), expected, check_names=False, rtol=1e-9
    )


def test_keys_deep_inside_objects_with_a_class_from_a_cell_on_real_workers():
    exec(CELL, cell := {"__name__": "__main__"})

    def managed(window=5, share=0.3, leverage=1, stop_loss=-0.025):
        table = WeightsTable(table=WEIGHTS, leverage=leverage)
        parts = {
            "carry": (LongShort(), 0.5),
            "trend": (cell["Trend"](window=window), share),
            "mine": (table, 1),
        }
        return Overlay(strategy=Blend(parts=parts), stop_loss=stop_loss)

    vary = {
        "strategies.s.strategy.parts.trend.window": np.array([2, 15]),
        "strategies.s.strategy.parts.trend.share": [0.1, 0.6],
        "strategies.s.strategy.parts.mine.leverage": [2],
        "strategies.s.stop_loss": [-0.005, -0.5],
    }
    table = carrysim.sweep(vary=vary, strategies={"s": managed()}, data=DATA, workers=1)
    assert table["final_equity"].nunique() == 8
    assert table.attrs["best"] == table["sharpe"].idxmax()
    assert 0 <= table.attrs["overfit_probability"] <= 1
    for _, row in table.iterrows():
        assert_is_a_replay(row, managed(*row.iloc[1:5]))


def test_keys_inside_tables_with_a_users_file_and_files_of_weights(tmp_path, in_process):
    (tmp_path / "trend.py").write_text(CELL)
    for name, factor in (("one.csv", 1), ("other.csv", -2)):
        (WEIGHTS * factor).to_csv(tmp_path / name, index_label="date")

    def mix(window=5, file="one.csv"):
        trend = {"kind": f"{tmp_path / 'trend.py'}:Trend", "window": window}
        parts = {
            "managed": {"kind": "overlay", "strategy": trend, "share": 0.5},
            "mine": {"kind": "weights", "file": str(tmp_path / file), "share": 0.5},
        }
        return {"kind": "blend", "parts": parts}

    market = write_market(tmp_path / "market", HISTORY)
    file = write_settings(tmp_path / "run.toml", strategies={"s": mix()})
    vary = {
        "strategies.s.parts.managed.strategy.window": "2,15",
        "strategies.s.parts.mine.file": "one.csv,other.csv",
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        table = carrysim.sweep(file, vary=vary, data=DATA)
        printed = succeeds(
            "sweep", file, *(f"--vary={key}={vary[key]}" for key in vary), "--data", market, "--json"
        ).json
    assert table["final_equity"].nunique() == 4
    assert list(table["final_equity"]) == [point["final_equity"] for point in printed["points"]]
    assert table.attrs["overfit_probability"] == printed["overfit_probability"]
    for _, row in table.iterrows():
        assert_is_a_replay(row, mix(*row.iloc[1:3]))


def test_a_sweep_never_resumes_across_a_changed_file_inside_an_object(tmp_path, in_process):
    file, ledger = tmp_path / "weights.csv", tmp_path / "own.db"
    mix = Overlay(strategy=Blend(parts={"mine": (WeightsTable(file=file), 1)}))
    arguments = {"vary": {"fill_delay": [1, 2]}, "strategies": {"s": mix}, "data": DATA, "workers": 2}
    WEIGHTS.to_csv(file, index_label="date")
    in_process.interrupt_after = 1
    with pytest.raises(KeyboardInterrupt):
        carrysim.sweep(**arguments, ledger=ledger)
    (-WEIGHTS).to_csv(file, index_label="date")
    assert_is_a_replay(carrysim.sweep(**arguments, ledger=ledger).loc[1], mix)


DEPOSIT = [{"date": dt.date(2015, 3, 2), "amount": 500_000}]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("broker.preset", "retail_us"),
        ("broker.margin", 0.3),
        ("broker.margin.AUD", 0.5),
        ("broker.close_out", 1),
        ("broker.negative_balance_protection", False),
        ("broker.crosses", True),
        ("broker.cash_interest", True),
        ("broker.value_dates", False),
        ("broker.lot", 1e6),
        ("costs.markup.JPY", 4),
        ("costs.commission_bp", 2),
        ("costs.min_commission", 900),
        ("deposits", DEPOSIT),
    ],
)
def test_each_term_of_the_account_can_vary(key, value):
    strategy, keys = {"kind": "fixed", "pairs": {"AUDJPY": 30}}, {"broker": {"preset": "retail_eu"}}
    table = carrysim.sweep(vary={key: [None, value]}, strategies={"s": strategy}, data=DATA, **keys)
    assert_is_a_replay(table.loc[1], strategy, **{} if key == "broker.preset" else keys)
    first, *rest = key.split(".")
    for part in reversed(rest):
        value = {part: value}
    keys[first] = keys[first] | value if first in keys else value
    assert_is_a_replay(table.loc[2], strategy, **keys)
    assert table.loc[2, ["growth", "peak_leverage", "peak_margin_used", "least_margin_day"]].notna().all()
    assert table["final_equity"].nunique() == 2 or key.endswith("protection")  # which needs a ruin


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"strategies.s.parts.cary.size": [1]}, "cary"),
        ({"strategies.s.parts.carry.sise": [1]}, "Did you mean 'size'"),
        ({"strategies.s.parts.carry.share": [60]}, "0.6 is 60%"),
        ({"broker.margn": [0.1]}, "Did you mean 'margin'"),
        ({"leverage": [1]}, "^`vary` leverage: .* strategies.s.leverage"),
    ],
)
@pytest.mark.parametrize("as_object", [True, False])
def test_a_wrong_key_is_named(vary, words, as_object):
    parts = {"carry": {"kind": "long_short", "share": 1}}
    strategy = Blend(parts=parts) if as_object else {"kind": "blend", "parts": parts}
    with pytest.raises(carrysim.SettingsError, match=words):
        carrysim.sweep(vary=vary, strategies={"s": strategy}, data=DATA)


def test_an_option_for_reading_is_not_called_ignored_when_frames_are_read_with_it(caplog, in_process):
    keys = {"strategies": {"s": LongShort()}, "data": DATA | {"rates": HISTORY.rates / 100}}
    settings = {"data": {"rate_unit": "fraction"}}
    assert not carrysim.replay(settings, **keys).run.notes
    assert_is_a_replay(carrysim.sweep(settings, vary={"fill_delay": [1]}, **keys).iloc[0], LongShort())
    assert "ignored" not in caplog.text


def test_an_object_that_was_changed_after_it_was_built_is_refused():
    class Tuned(LongShort):
        _tilt: float = 0.0

    tuned = Tuned()
    tuned._tilt = 0.3
    mix = Blend(parts={"tuned": (tuned, 1)})
    with pytest.raises(carrysim.SettingsError, match=r"cannot be varied: .* another `_tilt`"):
        carrysim.sweep(vary={"strategies.s.parts.tuned.size": [1, 2]}, strategies={"s": mix}, data=DATA)
