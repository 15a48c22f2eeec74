"""The daily step gives the same books however it is driven."""

import collections
import itertools
import json

import numpy as np
import pandas as pd
import pytest

from carrysim import Blend, Irdav, LongShort, Strategy, StrategyError
from carrysim.analysis.results import result_from_runners
from carrysim.config.loading import load_settings
from carrysim.simulator.account import Account
from carrysim.simulator.replay import plan_replay, replay
from carrysim.simulator.runner import StrategyRunner
from tests.support.commands import finish, refusal, start
from tests.support.markets import (
    FREE,
    Scripted,
    flat_history,
    random_history,
    run_on,
    write_market,
    write_settings,
)
from tests.support.paper import Account as PaperAccount

TABLES = ("equity", "positions", "fills", "decisions", "events", "signals")


def random_problem(seed):
    rng = np.random.default_rng(seed)
    history = random_history(seed, days=260, pairs=4, holes=True)
    broker = {
        "margin": {"default": 0.05, "EUR": 0.03, "USD": 0.02},
        "close_out": 0.9,
        "lot": 1000,
        **dict.fromkeys(("crosses", "value_dates", "negative_balance_protection"), True),
        "cash_interest": False,
    }
    settings = {
        "home": str(rng.choice(["USD", "JPY"])),
        "fill_delay": seed % 4,
        "broker": {key: value for key, value in broker.items() if rng.random() < 0.6},
        "costs": {"markup": rng.uniform(0, 2), "commission_bp": rng.uniform(0, 1), "min_commission": 2},
        "deposits": [{"date": "2015-03-07", "amount": 2e5}],
    }
    size = float(rng.choice([1, 15, 60]))
    script = {
        int(day): dict(zip(["EUR", "GBP", "CHF"], rng.normal(0, size, 3).tolist(), strict=True))
        for day in rng.choice(260, 120)
    }
    strategies = {
        "scripted": Scripted(script=script),
        "monthly": LongShort(size=2, leverage=size),
        "irdav": Irdav(size=2, stop_loss=-0.01, threshold=0.5),
    }
    return plan_replay(load_settings(settings), history, lambda message: None), strategies


@pytest.mark.parametrize("seed", range(12))
def test_compiled_and_plain_books_are_equal_to_the_last_bit(seed):
    plan, strategies = random_problem(seed)
    plain, compiled = (
        result_from_runners(*replay(plan, strategies, None, compiled=each)) for each in (False, True)
    )
    assert len(plain.fills)
    for table in TABLES:
        pd.testing.assert_frame_equal(getattr(plain, table), getattr(compiled, table), check_exact=True)


@pytest.mark.parametrize("seed", range(12))
def test_an_account_that_is_saved_and_reloaded_on_any_days_ends_the_same(seed):
    plan, strategies = random_problem(seed)
    cuts = sorted({0, *np.random.default_rng(seed).choice(len(plan.rows), 40).tolist(), len(plan.rows)})
    for name, strategy in strategies.items():
        whole, saved = StrategyRunner(plan.context, name, strategy), None
        whole.run(plan.rows)
        for first, stop in itertools.pairwise(cuts):
            runner = StrategyRunner(plan.context, name, strategy, saved and Account.from_json(saved))
            runner.run(plan.rows[first:stop])
            saved = runner.account.to_json(name)
        assert json.loads(saved) == json.loads(whole.account.to_json(name))


class Counts(Strategy):
    days: str | int

    def decision_days(self):
        return self.days

    def decide(self, today, account):
        account.signal("day", today.day_number)


@pytest.mark.parametrize(
    ("days", "called_on"), [("daily", list(range(45))), ("monthly", [0, 22, 42]), (20, [0, 20, 40])]
)
def test_a_strategy_is_called_on_the_days_that_it_names(days, called_on):
    assert run_on(random_history(days=45), Counts(days=days)).signals["value"].tolist() == called_on


@pytest.mark.parametrize("days", ["weekly", 0])
def test_days_that_mean_nothing_are_refused(days):
    with pytest.raises(StrategyError, match='Return "daily", "monthly" or a number'):
        run_on(random_history(days=5), Counts(days=days))


def test_a_subclass_that_writes_its_own_decide_is_called_every_day():
    class Watchful(LongShort):
        def decide(self, today, account):
            account.signal("day", today.day_number)
            return super().decide(today, account)

    assert len(run_on(random_history(days=45), Watchful()).signals) == 45


def test_a_monthly_replay_and_a_paper_wake_do_not_load_numba(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    market = write_market(tmp_path / "long", random_history(days=5_100, pairs=2))
    settings = write_settings(tmp_path / "s.toml", strategies={"s": {"kind": "long_short", "size": 1}})
    replaying = ("replay", settings, "--data", market, "--ledger", tmp_path / "r.db")
    for words in (replaying, PaperAccount(tmp_path, tmp_path / "p.db", days=3).once(2)):
        outcome = finish(start(*words))
        assert (outcome.code, " numpy" in outcome.err, " numba" in outcome.err) == (0, True, False)


class Remembers(Strategy):
    what: str

    def decide(self, today, account):
        if today.day_number == 2:
            account.state["seen"] = {"calm": eval(self.what)}
        elif today.day_number == 3:
            account.signal("was_plain", type(account.state.pop("seen")["calm"]) in (bool, int, float))
        return {"EUR": 0.1}


@pytest.mark.parametrize(
    "what", ["np.float64(1) < 2", "np.int32(3)", "np.float32(0.5)", "__import__('http').HTTPStatus.OK"]
)
def test_case_40_numpy_scalars_in_the_state_become_plain_values_by_the_next_day(what):
    assert run_on(random_history(days=5), Remembers(what=what)).signals["value"].tolist() == [1]


@pytest.mark.parametrize("what", ["(1, 2)", "float('nan')", "{1: 2}", "np.zeros(2)", "today.date"])
def test_case_40_replay_and_paper_refuse_the_same_state_on_the_same_day(tmp_path, what):
    (tmp_path / "mine.py").write_text(
        "import numpy as np\nfrom carrysim import Strategy\nclass Mine(Strategy):\n"
        "    def decide(self, today, account):\n"
        f"        account.state['calm'] = {what} if today.day_number == 2 else None\n"
    )
    account = PaperAccount(tmp_path, tmp_path / "l.db", days=5, strategies={"s": {"kind": "mine.py:Mine"}})
    for words in (account.once(4), ("replay", account.file, "--data", account.market)):
        message = " ".join(refusal(*words).split())
        assert f"on {account.days[2]}: account.state is not plain JSON: state['calm']" in message


def test_case_40_a_defaultdict_is_a_plain_dict_by_the_next_day_as_it_is_after_a_restart():
    class Counts(Strategy):
        def decide(self, today, account):
            counts = account.state.setdefault("counts", collections.defaultdict(int))
            account.signal("is_plain", type(counts) is dict)

    assert run_on(random_history(days=3), Counts()).signals["value"].tolist() == [0, 1, 1]


def test_case_41_an_object_that_appends_to_its_list_gives_the_same_result_twice_and_is_warned():
    class Appends(Strategy):
        seen: list[int] = []  # noqa: RUF012

        def decide(self, today, account):
            self.seen.append(1)
            return {"EUR": len(self.seen) / 100}

    strategy, history = Appends(), random_history(days=20)
    first, second = run_on(history, strategy), run_on(history, strategy)
    pd.testing.assert_frame_equal(first.curves, second.curves, check_exact=True)
    assert first.events["message"].str.contains("changed its attribute `seen`").any()


def test_the_days_may_be_a_number_of_numpys():
    class Worked(Counts):
        def decision_days(self):
            return np.int64(self.days)

    assert run_on(random_history(days=45), Worked(days=20)).signals["value"].tolist() == [0, 20, 40]


class _SellsEarly(Strategy):
    def decide(self, today, account):
        if today.day_number == 8:
            return {"AUD": account.equity / 1e6}
        return {0: {"AUD": 15}, 3: {}}.get(today.day_number)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("fill_delay", [0, 1])
def test_a_part_pays_a_withdrawal_that_its_later_orders_made_room_for(compiled, fill_delay):
    """The compiled step books ahead, while the positions that could not spare it are still held."""
    history = flat_history({"AUDUSD": 1}, {"USD": 0, "AUD": 0}, pd.bdate_range("2015-03-02", periods=12))
    settings = {"fill_delay": fill_delay, "costs": FREE, "broker": {"margin": 0.05}}
    settings["deposits"] = [{"date": "2015-03-10", "amount": -3e5}]
    plan = plan_replay(load_settings(settings), history, lambda message: None)
    blend = Blend(parts={"a": (_SellsEarly(), 1.0)})
    _, [runner] = replay(plan, {"s": blend}, None, compiled=compiled)
    assert runner.journal.decisions[-1].weights == pytest.approx({"AUD": 0.7})
