"""Replays under random terms of a broker, against a slow calculation of their own and against `check`."""

from collections import Counter

import numpy as np
import pytest

from carrysim import SettingsError
from carrysim.storage.ledger import Ledger
from carrysim.storage.reconcile import reconcile
from tests.support.markets import Scripted, random_history, run_on
from tests.support.plain_broker import OverdrawnError, PlainAccount, Rules
from tests.support.plain_rules import in_home

SEEDS = range(60)
DAYS = 60
CODES = ["USD", "EUR", "JPY", "GBP", "CHF", "AUD"]
ACTS = ("margin_close_out", "margin_limit", "ruin")
GAINS = ["currency_gain", "carry", "cash_interest", "deposit", "written_off"]
COSTS = ["spot_cost", "swap_cost", "markup_cost"]


def random_problem(seed):
    """The market spans Christmas, so that the currencies' value dates differ."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def some(**keys):
        return {key: value for key, value in keys.items() if rng.random() < 0.65}

    def by_currency(most):
        table = {code: pick(most / 2, rng.uniform(most / 10, most)) for code in CODES}
        return pick(most / 3, some(**table) | {"default": most / 2}, table)

    dates = ("2014-05-05", "2014-12-13", "2014-12-15", "2015-01-05", "2015-02-03", "2016-01-01")
    settings = {
        "home": pick(*CODES),
        "capital": 1e5,
        "fill_delay": pick(0, 0, 1, 2, 5),
        "deposits": [
            {"date": pick(*dates), "amount": pick(3e5, 1e3, -1e3, -2e4)} for _ in range(pick(0, 1, 3))
        ],
        "costs": {"spot_bp": pick(0, 3, 100), "swap_bp": pick(0, 2, 60)}
        | some(markup=by_currency(4), commission_bp=rng.uniform(0, 3), min_commission=pick(2, 100)),
        "broker": some(
            margin=by_currency(0.06),
            close_out=pick(0, 0.7, 0.95),
            lot=pick(1, 1_000, 100_000),
            cash_interest=False,
            **dict.fromkeys(("crosses", "value_dates", "negative_balance_protection"), True),
        ),
    }
    size = pick(1, 10, 30, 80)
    script = {
        int(day): some(**{code: rng.normal(0, size) for code in CODES})
        for day in rng.choice(DAYS, pick(4, 15, 60))
    }
    return random_history(seed, DAYS, "2014-12-01", pairs=5, holes=True), script, settings


def plain_account(history, script, settings):
    keys = {key: value for key, value in settings.items() if key not in ("costs", "broker")}
    rules = Rules(**keys, **settings["costs"], **settings["broker"])
    return PlainAccount(in_home(history.spot, rules.home), history.rates, script, rules)


def assert_follows_the_rules(seed, ledger):
    """Returns the kinds of thing that happened."""
    history, script, settings = random_problem(seed)
    plain = plain_account(history, script, settings)
    try:
        expected = plain.days()
    except OverdrawnError as error:
        with pytest.raises(SettingsError, match=f"withdrawal of .* on {error.args[0]:%Y-%m-%d}"):
            run_on(history, Scripted(script=script), **settings)
        return {"overdrawn"}
    result = run_on(history, Scripted(script=script), ledger, **settings)
    days = result.rows("equity", "s")
    assert list(days.index) == list(expected.index), seed
    # Of the largest equity so far, in an account that may hold hundreds of times that.
    rounding = 1e-10 * np.maximum(days["equity"].cummax(), settings["capital"])
    for column in ("equity", "margin", "margin_tested", *GAINS, *COSTS):
        assert ((days[column] - expected.get(column, 0.0)).abs() <= rounding).all(), (seed, column)
    for column in ("cash", "units"):
        assert days[column].tolist() == pytest.approx(expected[column].tolist(), rel=1e-9), (seed, column)
    change = np.diff(days["equity"], prepend=settings["capital"])
    assert ((days[GAINS].sum(axis=1) - days[COSTS].sum(axis=1) - change).abs() <= rounding / 100).all(), seed
    events = set(zip(result.events["date"], result.events["kind"], strict=True))
    assert {each for each in events if each[1] in ACTS} == plain.events, seed
    return {kind for _, kind in events} | {"written_off" for _ in days.query("written_off > 0").index}


def test_every_figure_follows_the_rules_the_profits_parts_add_up_and_check_agrees(tmp_path):
    with Ledger(tmp_path / "ledger.db", create=True) as ledger:
        seen = Counter(kind for seed in SEEDS for kind in assert_follows_the_rules(seed, ledger))
        outcome = reconcile(ledger)
    assert (outcome.problems, outcome.accounts) == ([], len(SEEDS) - seen["overdrawn"])
    for kind in (*ACTS, "deposit", "overdrawn", "written_off", "waiting", "forced_close"):
        assert seen[kind] >= 2, seen
