"""Real history, against the results of a separate implementation of the same rules."""

import numpy as np
import pandas as pd
import pytest

import carrysim
from tests.support.commands import succeeds
from tests.support.markets import write_settings


@pytest.mark.parametrize("name", ["irdav", "mean_variance", "yen_account"])
def test_a_reference_run_matches_on_every_day_and_in_every_statistic(shared, name):
    folder = shared / "reference" / "runs"
    printed = succeeds("replay", folder / f"{name}.toml", "--json").json
    curves = carrysim.load_run(run=printed["run"]).curves
    expected_equity = pd.read_csv(folder / "expected_equity.csv", index_col="date", parse_dates=True)
    expected = pd.read_csv(folder / "expected.csv", index_col=["run", "strategy"]).loc[name]
    assert list(printed["strategies"]) == list(expected.index)
    for strategy, figures in expected.iterrows():
        curve = expected_equity[f"{name}.{strategy}"].dropna()
        assert curves.index.tolist() == curve.index.tolist()
        np.testing.assert_allclose(curves[strategy], curve, rtol=1e-6)
        for figure, value in figures.items():
            assert (
                round(printed["strategies"][strategy][figure], 2 if figure == "final_equity" else 4) == value
            )


@pytest.mark.parametrize("home", ["USD", "JPY"])
def test_all_29_currencies_replay_through_gaps_pegs_and_the_end_of_the_rouble(shared, tmp_path, home):
    kinds = ("equal_weight", "long_short", "mean_variance", "irdav")
    settings = write_settings(
        tmp_path / "all.toml", home=home, strategies={kind: {"kind": kind} for kind in kinds}
    )
    succeeds("replay", settings, "--data", shared / "market", "--start", "1999-01-01", "--end", "2025-12-31")
    result = carrysim.load_run()
    assert result.rows("fills", "equal_weight")["currency"].nunique() == 28
    closes = result.rows("events", "equal_weight").query("kind == 'forced_close'")
    assert {("ISK", "2008-12"), ("RUB", "2022-03")} <= set(
        zip(closes["currency"], closes.index.strftime("%Y-%m"), strict=True)
    )
    assert result.summary.notna().all(axis=None)
    assert "reconcile" in succeeds("check").out


def test_long_3_short_3_follows_the_published_carry_factor(shared):
    settings = {
        "currencies": ["USD", "EUR", "JPY", "GBP", "CHF", "AUD", "NZD", "CAD", "NOK", "SEK"],
        "fill_delay": 0,
        "costs": {"spot_bp": 0, "swap_bp": 0},
        "strategies": {"s": {"kind": "long_short"}},
    }
    days = carrysim.replay(settings, data=shared / "market", start="1991-02-01", end="2021-05-31").rows(
        "equity", "s"
    )
    monthly = days.resample("ME").last().pct_change()
    factor = pd.read_csv(
        shared / "reference" / "published_carry_factor.csv", index_col="date", parse_dates=True
    )
    assert (monthly["equity"] - monthly["cash"]).corr(factor["hml_developed"]) == pytest.approx(
        0.82, abs=0.01
    )
