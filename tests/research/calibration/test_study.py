import dataclasses
import datetime as dt
import json

import numpy as np
import pytest
from scipy import stats

from carrysim.analysis.results import result_from_runners
from carrysim.config.loading import load_settings
from carrysim.feeds.market import Market
from carrysim.research.calibration.refitted import joined
from carrysim.research.calibration.spans import parse_span, windows
from carrysim.research.calibration.study import CalibrationRequest, calibrate
from carrysim.research.calibration.verdict import judge, p_of_lead
from carrysim.storage.calibrations import Score, read_calibration
from carrysim.storage.ledger import Ledger
from carrysim.storage.reconcile import reconcile
from carrysim.strategies.irdav import Irdav
from tests.support.crashes import crash_history
from tests.support.markets import random_history, run_on

TRAIN, TEST = "2015-07-01:2016-06-30", "2016-07-01:2017-06-30"


def study(
    history, train=TRAIN, test=TEST, evaluations=600, settings=None, ledger=None, warn=print, **options
):
    request = CalibrationRequest(parse_span("", train), parse_span("", test), evaluations, seeds=2, **options)
    return calibrate(load_settings(settings or {}), history, request, ledger, warn)


def chosen(outcome):
    return [each.parameters for each in outcome.calibration.candidates if each.role == "calibrated"]


def altered_from(history, date):
    other = random_history(seed=9, days=len(history.spot))
    parts = {}
    for name in ("spot", "rates", "risk"):
        parts[name] = getattr(history, name).copy()
        parts[name].loc[date:] = getattr(other, name).loc[date:]
    return dataclasses.replace(history, **parts)


@pytest.fixture(scope="module")
def history():
    return random_history(days=660, holes=True)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("foretold", "verdict"), [(True, "edge"), (False, "no_edge")])
def test_the_verdict_is_an_edge_only_where_an_indicator_precedes_the_crashes(seed, foretold, verdict):
    market = crash_history(seed, foretold=foretold)
    found = study(market, "2000-08-01:2004-07-31", "2004-08-01:2008-07-31", 2_000).calibration
    assert found.verdict == verdict
    assert (found.deflated_sharpe > 0.95) == foretold
    if foretold:
        assert found.parameters["risk_weights"]["alarm"] > 0.5


def test_carry_alone_is_no_edge_however_good_the_training_looks():
    found = study(random_history(days=1_200), TRAIN, "2016-07-01:2019-06-30", 2_000).calibration
    assert found.score("calibrated").train_ratio > 2
    assert found.verdict == "no_edge"


def test_the_test_span_has_no_influence_on_the_choice(history):
    first, second = (study(each).calibration for each in (history, altered_from(history, "2016-07-01")))
    assert first.parameters == second.parameters
    assert first.folds == second.folds
    assert first.score("calibrated").test_ratio != second.score("calibrated").test_ratio


def test_a_currency_that_arrives_in_the_test_span_has_no_influence_on_the_choice(history):
    [pair] = history.spot.filter(like="NOK").columns
    never = dataclasses.replace(history, spot=history.spot.drop(columns=pair))
    late = dataclasses.replace(history, spot=history.spot.assign(**{pair: history.spot[pair]["2016-07-01":]}))
    assert chosen(study(late)) == chosen(study(never))


def test_an_indicator_that_starts_after_training_weighs_nothing(history):
    warnings = []
    late = dataclasses.replace(history, risk=history.risk.assign(vix=history.risk["vix"]["2016-03-01":]))
    found = study(late, warn=warnings.append).calibration
    assert found.parameters["risk_weights"] == {"vix": 0, "high_yield": 1}
    assert "vix has no z-score in the training span, so it gets a weight of 0." in warnings


@pytest.mark.parametrize("method", ["rolling", "expanding"])
def test_no_fold_sees_its_own_test_days(history, method):
    first, second = (
        chosen(study(each, method=method, refit_months=4))
        for each in (history, altered_from(history, "2016-11-01"))
    )
    assert first[:2] == second[:2]
    assert first[2] != second[2]


@pytest.mark.parametrize(
    ("method", "starts"),
    [("rolling", ["2015-07-01", "2016-01-01"]), ("expanding", ["2015-07-01", "2015-07-01"])],
)
def test_folds_keep_the_gap_and_a_short_remainder_stays_with_the_last(history, method, starts):
    market = Market(history, "USD")
    spans = parse_span("", "2015-07-01:2016-06-20"), parse_span("", "2016-07-01:2017-07-07")
    found = [
        [str(market.days[row]) for row in (train[0], train[-1], test[0], test[-1])]
        for train, test in windows(market, *spans, method, 6)
    ]
    assert found == [
        [starts[0], "2016-06-20", "2016-07-01", "2016-12-30"],
        [starts[1], "2016-12-21", "2017-01-02", "2017-07-07"],
    ]


def test_a_change_of_settings_is_traded_at_once_and_paid_for():
    history = random_history(days=200)
    small, large = (Irdav(size=size, managed=False, leverage=2) for size in (1, 6))
    day = history.spot.index[160]  # in the middle of a month
    changed = run_on(history, joined({0: small, 160: large}), costs={"spot_bp": 10, "swap_bp": 0})
    fresh = run_on(history, large, start=day.date())
    assert changed.rows("decisions", "s").loc[day, "weights"] == fresh.decisions["weights"][0]
    fills = changed.rows("fills", "s").loc[history.spot.index[161]].query("kind == 'spot'")
    traded = (fills["amount"].abs() * fills["price"]).sum()
    assert traded > 1_000_000
    assert fills["cost"].sum() == pytest.approx(traded * 0.001)
    assert changed.curves[:day].equals(
        run_on(history, small, costs={"spot_bp": 10, "swap_bp": 0}).curves[:day]
    )


def test_a_refit_to_the_same_settings_on_a_months_first_day_changes_nothing():
    history, strategy = random_history(days=300), Irdav(stop_loss=-0.01, target_volatility=0.1)
    first_of_october = history.spot.index.get_loc("2015-10-01")
    assert run_on(history, joined({0: strategy, first_of_october: strategy})).curves.equals(
        run_on(history, strategy).curves
    )


def test_the_joined_account_trades_each_folds_settings_in_its_days(history):
    outcome = study(history, method="rolling", refit_months=4)
    result = result_from_runners(outcome.run, outcome.runners)
    decisions = result.rows("decisions", "calibrated")
    for fold, parameters in zip(outcome.calibration.folds, chosen(outcome), strict=True):
        reasons = decisions.loc[str(fold.test_start) : str(fold.test_end), "reasons"]
        assert {json.loads(text)["threshold"] for text in reasons} == {parameters["threshold"]}
    assert len({parameters["threshold"] for parameters in chosen(outcome)}) == 3
    assert (
        outcome.calibration.score("calibrated").test_ratio
        == result.statistics["calibrated"]["information_ratio"]
    )


@pytest.mark.parametrize("terms", [{}, {"broker": {"preset": "retail_us"}}])
def test_each_expanding_folds_training_ratio_is_that_of_a_replay(history, terms):
    outcome = study(history, settings=terms, method="expanding", refit_months=5)
    best = [each for each in outcome.calibration.candidates if each.role == "calibrated"]
    for fold, candidate in zip(outcome.calibration.folds, best, strict=True):
        replayed = run_on(
            history, Irdav(**candidate.parameters), start=fold.train_start, end=fold.train_end, **terms
        )
        assert candidate.train_ratio == pytest.approx(replayed.statistics["s"]["information_ratio"], abs=1e-9)


def test_a_calibration_reads_back_from_the_ledger_and_its_books_reconcile(history, ledger_address):
    with Ledger(ledger_address, create=True) as ledger:
        outcome = study(history, ledger=ledger, method="expanding", refit_months=6, evaluations=601)
        with ledger.reading() as connection:
            assert read_calibration(connection, outcome.run.id) == outcome.calibration
            assert read_calibration(connection, outcome.run.id + 1) is None
        books = reconcile(ledger)
    assert (books.accounts, books.problems) == (3, [])
    assert [fold.evaluations for fold in outcome.calibration.folds] == [301, 300]
    assert (outcome.run.first_day, outcome.run.last_day) == (dt.date(2016, 7, 1), dt.date(2017, 6, 30))


def test_the_lead_over_cash_agrees_with_a_t_test_on_independent_returns():
    returns = np.random.default_rng(1).normal(0.0006, 0.01, 1_500)
    assert p_of_lead(returns) == pytest.approx(
        stats.ttest_1samp(returns, 0, alternative="greater").pvalue, abs=0.02
    )


def test_a_lead_by_luck_is_significant_one_time_in_twenty():
    rng = np.random.default_rng(0)
    pairs = rng.standard_t(5, (400, 1, 300)) + rng.standard_t(5, (400, 2, 300)) + 0.1
    assert np.mean([p_of_lead(*pair) < 0.05 for pair in pairs]) == pytest.approx(0.05, abs=0.025)


def test_leverage_alone_is_no_lead():
    returns = np.random.default_rng(0).normal(0.001, 0.01, 300)
    assert p_of_lead(3 * returns, returns) == 0.5
    assert p_of_lead(np.zeros(300), returns) is None


@pytest.mark.parametrize(
    ("ratio", "seeds", "p_values", "overfit", "verdict", "words"),
    [
        (None, [None], (None, None), 0.1, "no_edge", "ruined or never traded"),
        (
            -0.2,
            [-0.2],
            (0.6, 0.9),
            0.1,
            "no_edge",
            "2.50 in training became -0.20 out of sample, which is no better",
        ),
        (0.4, [0.4], (0.01, 0.6), 0.1, "no_edge", "no better than the passive basket's 0.50"),
        (1.5, [1.5], (0.07, 0.01), 0.1, "no_edge", "over cash that luck could give (p = 0.07)"),
        (1.5, [1.5], (0.01, 0.2), 0.1, "no_edge", "basket's 0.50 that luck could give (p = 0.20)"),
        (1.5, [1.5, 0.4], (0.01, 0.01), 0.1, "unclear", "only 1 of 2 seeds"),
        (1.5, [1.5], (0.01, 0.01), 0.6, "unclear", "overfitting is 60%"),
        (1.5, [1.5, 0.4, 1.0], (0.01, 0.01), 0.1, "edge", "by more than luck explains"),
    ],
)
def test_the_verdict_names_its_reason(ratio, seeds, p_values, overfit, verdict, words):
    scores = [Score("calibrated", None, 2.5, ratio), Score("passive", None, 1.0, 0.5)]
    scores += [Score("seed", seed, 2.4, other) for seed, other in enumerate(seeds)]
    found, sentence = judge(scores, *p_values, overfit)
    assert found == verdict
    assert words in sentence
