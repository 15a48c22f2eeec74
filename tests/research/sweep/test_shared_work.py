"""Points that share their decisions, or run IRDAV inside the daily step, against a plain replay of each."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pydantic import PrivateAttr

from carrysim import CarrysimError, Strategy
from carrysim.analysis.margin import retail_note
from carrysim.analysis.overfitting import overfit_probability
from carrysim.analysis.results import result_from_runners
from carrysim.config.loading import load_settings
from carrysim.feeds.history import History
from carrysim.research.sweep import plan, run
from carrysim.research.sweep.axes import axis_of
from carrysim.research.sweep.objects import OBJECT
from carrysim.simulator.replay import idle_warnings, plan_replay, replay, warnings_of
from carrysim.strategies.registry import build_strategy
from tests.support.accounts import account_keys, flawed_history
from tests.support.markets import random_history, run_on
from tests.support.sweeping import InProcess


def swept(history: History, strategy, vary, *, compiled=False, **keys):
    objects = {"s": strategy} if isinstance(strategy, Strategy) else {}
    loaded = load_settings({**keys, "strategies": {"s": {"kind": OBJECT} if objects else strategy}})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "load_market_data", lambda settings, *_: (settings, history))
        patch.setattr(run, "_DAYS_FOR_COMPILING", 0 if compiled else np.inf)
        planned = plan.plan_sweep(
            loaded, [axis_of(*axis) for axis in vary.items()], None, print, None, objects
        )
        return run.run_sweep(planned, None, InProcess())


def assert_is_a_replay(row, history, strategy, **keys):
    built = strategy if isinstance(strategy, Strategy) else build_strategy("s", strategy)
    planned = plan_replay(load_settings(keys), history, print)
    if row["error"]:
        with pytest.raises(CarrysimError) as refused:
            replay(planned, {"s": built}, None)
        assert (row["error"], row["final_equity"]) == (str(refused.value), None)
        return
    stored, runners = replay(planned, {"s": built}, None)
    result = result_from_runners(stored, runners)
    expected, day = result.statistics["s"], row["least_margin_day"]
    row = row | {"least_margin_day": day and str(day)}
    assert {name: row[name] for name in expected} == expected
    assert row["last_day"] == runners[0].account.date
    warnings = [line for line in (row["warnings"] or "").splitlines() if "mean return" not in line]
    assert warnings == [
        *warnings_of(runners),
        *idle_warnings(runners),
        *map(retail_note, result.retail_close_outs.values()),
    ]


TABLES = [
    {"kind": "long_short", "size": 2},
    {"kind": "mean_variance", "window": 60},
    {"kind": "fixed", "pairs": {"AUDJPY": 1, "NZDCHF": 0.5}},
    {"kind": "swarm_random", "window": 30},
    {"kind": "overlay", "strategy": {"kind": "long_short"}},
]


@settings(max_examples=12, phases=[Phase.generate])
@given(st.integers(0, 1_000), st.sampled_from(TABLES), account_keys, st.booleans())
def test_points_that_share_decisions_equal_their_replays(seed, table, keys, compiled):
    history = flawed_history(seed, days=260)
    vary = {"strategies.s.leverage": [150, 0.7, 30], "fill_delay": [0, 2]}
    for row in swept(history, table, vary, compiled=compiled, **keys).rows:
        leverage, delay = row["parameters"].values()
        assert_is_a_replay(row, history, table | {"leverage": leverage}, **keys | {"fill_delay": delay})


irdav_tables = st.fixed_dictionaries(
    {
        "kind": st.just("irdav"),
        "stop_loss": st.floats(-0.04, -0.002),
        "take_profit": st.floats(0.002, 0.15),
        "stop_loss_wait": st.integers(0, 20),
        "take_profit_wait": st.integers(0, 20),
    },
    optional={
        "risk_weights": st.sampled_from([{"vix": 1}, {"vix": 0.2, "high_yield": 0.5}]),
        "pairs": st.just(["USDSEK", "NZDJPY", "AUDCHF"]),
        "managed": st.booleans(),
    },
)
sizings = st.sampled_from(
    [{}, {"leverage": 8}, {"leverage": 60}, {"target_volatility": 0.15, "volatility_window": 150}]
)


@settings(max_examples=16, phases=[Phase.generate])
@given(st.integers(0, 1_000), irdav_tables, sizings, account_keys, st.booleans())
def test_irdav_inside_the_daily_step_equals_its_replay(seed, table, sizing, keys, compiled):
    history, table = flawed_history(seed), table | sizing
    vary = {"strategies.s.size": [2, 7], "strategies.s.threshold": [0, 1.5]}
    for row in swept(history, table, vary, compiled=compiled, **keys).rows:
        assert_is_a_replay(row, history, table | row["parameters"], **keys)


CALLS = []


class Blind(Strategy):
    tilt: float = 0.5

    def decide(self, today, account):
        if today.day_number == 0:
            CALLS.append(self.tilt)
        account.state["days"] = account.state.get("days", 0) + 1
        return {"AUD": self.size(account), "JPY": -account.random().random()} if today.starts_month else None

    def size(self, account):
        return self.tilt


class ReadsEquity(Blind):
    def size(self, account):
        return self.tilt * (account.excess_index if account.state["days"] > 40 else 1)


class ReadsLeverage(Blind):
    def size(self, account):
        return self.tilt / self.leverage


class DumpsItself(Blind):
    def size(self, account):
        return self.tilt / self.model_dump()["leverage"]


class DerivesFromLeverage(Blind):
    _size: float = PrivateAttr()

    def model_post_init(self, context):
        self._size = self.tilt / self.leverage

    def size(self, account):
        return self._size


@pytest.mark.parametrize(
    ("cls", "runs"),
    [(Blind, 1), (ReadsEquity, 4), (ReadsLeverage, 2), (DumpsItself, 2), (DerivesFromLeverage, 2)],
)
def test_a_users_strategy_decides_again_only_for_what_it_reads(cls, runs):
    history = random_history(days=90)
    CALLS.clear()
    vary = {"strategies.s.leverage": [1, 3], "costs.spot_bp": [0, 40], "strategies.s.tilt": [0.2, 0.4]}
    rows = swept(history, cls(), vary).rows
    assert sorted(CALLS) == [0.2] * runs + [0.4] * runs
    for row in rows:
        leverage, spread, tilt = row["parameters"].values()
        assert_is_a_replay(row, history, cls(leverage=leverage, tilt=tilt), costs={"spot_bp": spread})


@pytest.mark.parametrize("sizing", [{"leverage": 2}, {"target_volatility": 0.1, "volatility_window": 20}])
def test_a_table_of_weights_and_a_volatility_target_are_shared(tmp_path, sizing):
    history = random_history(days=90)
    weights = pd.DataFrame(
        {"AUD": [0.5, -1, 0.2], "JPY": [-0.5, 0, 1]}, index=history.spot.index[[3, 40, 41]]
    )
    weights.to_csv(file := tmp_path / "weights.csv", index_label="date")
    table = {"kind": "weights", "file": str(file), **sizing}
    for row in swept(history, table, {"costs.markup": [0, 1, 2]}).rows:
        assert_is_a_replay(row, history, table, costs=row["parameters"])


def test_a_key_beside_a_preset_still_wins_and_the_preset_fills_the_others():
    history, table = random_history(days=90), {"kind": "long_short", "leverage": 10}
    vary = {
        "broker.preset": ["retail_eu", None],
        "costs.markup": [None, 0],
        "broker.margin.default": [0.5, None],
    }
    rows = swept(history, table, vary, broker={"cash_interest": True}).rows
    for row in rows:
        preset, markup, margin = row["parameters"].values()
        broker = {"cash_interest": True, "preset": preset, "margin": margin and {"default": margin}}
        assert_is_a_replay(
            row, history, table, broker=broker, costs={} if markup is None else {"markup": markup}
        )
    assert len({row["final_equity"] for row in rows}) == 6  # with no preset the markup is 0 anyway


def test_ruins_close_outs_and_overdrawn_accounts_are_told_apart():
    history = random_history(days=200)
    history.spot.loc[history.spot.index[100] :, "AUDUSD"] *= 0.9
    vary = {
        "strategies.s.leverage": [1, 9, 19],
        "deposits": [[], [{"date": "2015-08-03", "amount": -500_000}]],
    }
    table = {"kind": "fixed", "weights": {"AUD": 1}}
    results = swept(history, table, vary, broker={"margin": 0.05})
    for row in results.rows:
        leverage, deposits = row["parameters"].values()
        assert_is_a_replay(
            row, history, table | {"leverage": leverage}, broker={"margin": 0.05}, deposits=deposits
        )
    assert ["more than the account can spare" in (row["error"] or "") for row in results.rows] == [
        0,
        0,
        0,
        1,
        0,
        0,
    ]
    assert "At 2 of 6 points the account lost all its equity. Their figures end there." in results.warnings()
    assert (
        "At 3 of 6 points the broker closed the account's positions for want of margin." in results.warnings()
    )
    assert results.best not in (4, 5, 6)


def test_the_probability_of_overfitting_is_that_of_the_points_daily_returns():
    history, sizes = random_history(days=403), [1, 2, 3, 4, 5]
    tables = {str(size): {"kind": "long_short", "size": size} for size in sizes}
    days = run_on(history, tables).equity.pivot(index="date", columns="strategy")
    indices = np.vstack([np.ones(len(sizes)), days["equity"] / days["cash"]])
    expected = overfit_probability(indices[1:] / indices[:-1] - 1)
    assert 0 < expected < 1
    found = swept(history, {"kind": "long_short"}, {"strategies.s.size": sizes}).overfit_probability
    assert found == pytest.approx(expected, abs=1e-12)


def test_points_with_no_days_in_common_or_no_difference_have_no_probability():
    history, table = random_history(days=100), {"kind": "long_short"}
    assert swept(history, table, {"start": ["2015-01-01", "2015-05-01"]}).overfit_probability is None
    assert swept(history, table, {"seed": [1, 2]}).overfit_probability is None
    assert swept(history, table, {"start": ["2015-01-01", "2015-02-11"]}).overfit_probability is not None
