"""`check` on the books of a broker's account and of a blend, after each kind of tampering."""

import json
import shutil

import pandas as pd
import pytest

import carrysim as api
from carrysim import Blend, Fixed
from carrysim.config import value_dates
from carrysim.storage.ledger import Ledger
from carrysim.storage.reconcile import reconcile
from tests.support.commands import succeeds
from tests.support.databases import execute, fetch
from tests.support.markets import FREE, Scripted, flat_history, random_history, run_on
from tests.support.paper import Account

DATES = pd.bdate_range("2015-03-02", periods=14)
DAYS = [f"{day:%Y-%m-%d}" for day in DATES]
# The first order is cut to the margin on day 1 and closed out on day 5. The second is ruined on day 12.
MARKET = flat_history(
    {"AUDUSD": [0.8] * 5 + [0.772] * 7 + [0.6] * 2, "USDJPY": 100}, {"USD": 2, "AUD": 5, "JPY": 1}, DATES
)
SCRIPT = {0: {"AUD": 30, "JPY": -20}, 4: {"AUD": 1}, 7: {"AUD": 10, "JPY": -5}}
TERMS = {
    "broker": {"preset": "retail_eu", "crosses": True, "lot": 1_000},
    "costs": {"markup": {"AUD": 2}, "swap_bp": 1, "commission_bp": 0.01, "min_commission": 5},
    "deposits": [{"date": DAYS[3], "amount": 1e4}, {"date": DAYS[9], "amount": -1e5}],
}


def problems(file):
    with Ledger(file) as ledger:
        return "\n".join(reconcile(ledger).problems)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A ledger for the account, and one for a blend that holds a blend."""
    folder = tmp_path_factory.mktemp("sound")
    inner = Blend(parts={"a": (Fixed(weights={"AUD": 2}), 0.5), "b": (Fixed(weights={"JPY": -1}), 0.5)})
    blend = Blend(parts={"inner": (inner, 0.6), "short": (Fixed(weights={"AUD": -1}), 0.4)}, leverage=2)
    for name, strategy in (("account", Scripted(script=SCRIPT)), ("blend", blend)):
        with Ledger(folder / name, create=True) as ledger:
            run_on(MARKET, strategy, ledger, **TERMS)
        assert not problems(folder / name)
    return folder


@pytest.fixture
def account(sound, tmp_path):
    return shutil.copy(sound / "account", tmp_path / "account.db")


@pytest.fixture
def blend(sound, tmp_path):
    return shutil.copy(sound / "blend", tmp_path / "blend.db")


def claim(file, table, column, path, value):
    changed = f"json_set({column}, '$.{path}', json('{json.dumps(value)}'))"
    execute(file, f"UPDATE {table} SET {column} = {changed}".replace(":", r"\:"))


@pytest.mark.parametrize(
    ("key", "value", "problem"),
    [
        ("broker.margin.AUD", 0.04, f"{DAYS[1]}: margin is"),
        ("broker.margin", None, f"{DAYS[1]}: the event 'margin_limit' is not due"),
        ("broker.close_out", 0.2, f"{DAYS[5]}, AUD: the amount traded"),
        ("broker.close_out", 1, f"{DAYS[2]}: the event 'margin_close_out' is missing"),
        ("broker.negative_balance_protection", False, f"{DAYS[12]}: written_off is"),
        ("broker.crosses", False, f"{DAYS[2]}, JPY: markup_cost is 0,"),
        ("broker.cash_interest", True, f"{DAYS[1]}, USD: markup_cost is 55.5"),  # 1,000,000 × 2% ÷ 360
        ("broker.value_dates", False, f"{DAYS[0]}, USD: value_date is {DAYS[0]}, but should be none"),
        ("broker.lot", 100_000, f"{DAYS[1]}, JPY: the amount traded"),
        ("broker.lot", None, "the amount traded"),
        ("costs.markup.AUD", 1.9, f"{DAYS[2]}, AUD: markup_cost"),
        ("costs.markup.USD", 3, f"{DAYS[2]}, USD: markup_cost"),
        ("costs.commission_bp", 0.02, f"{DAYS[1]}, AUD: spot cost"),
        ("costs.min_commission", 6, f"{DAYS[8]}, AUD: spot cost"),
        ("deposits", [], f"{DAYS[3]}: deposit is 10000, but the settings give 0"),
        ("deposits[0].date", "2015-01-01", f"{DAYS[0]}: deposit is 0, but the settings give 10000"),
        ("broker.margin.AUD", 0.1, f"{DAYS[9]}: 100000 was withdrawn, but only"),
    ],
)
def test_books_kept_under_other_terms_fail(account, key, value, problem):
    claim(account, "runs", "settings", key, value)
    assert problem in problems(account)


@pytest.mark.parametrize(
    ("tampering", "problem"),
    [
        *(
            (f"DELETE FROM events WHERE kind = '{kind}'", f"the event '{kind}' is missing")
            for kind in ("margin_close_out", "margin_limit", "deposit", "ruin")
        ),
        (f"DELETE FROM fills WHERE date = '{DAYS[5]}' AND kind = 'swap'", "the amount swapped is 0,"),
        ("UPDATE equity SET cash = cash / units, units = 1", f"{DAYS[3]}: units is 1,"),
        ("UPDATE equity SET margin_tested = margin", f"{DAYS[1]}: margin_tested is"),
        ("UPDATE equity SET written_off = 0", f"{DAYS[12]}: written_off is 0,"),
        ("UPDATE fills SET value_date = date", f"a fill's value_date is {DAYS[1]}, but its position's is"),
        ("UPDATE fills SET value_date = 'soon'", "a fill's value_date is none"),
        ("UPDATE positions SET value_date = NULL", "value_date is none"),
        ("UPDATE positions SET value_date = date", f"value_date is {DAYS[1]}, but should be {DAYS[3]}"),
        (
            "UPDATE positions SET value_date = date(value_date, '+14 days') WHERE currency = 'AUD'",
            f"value_date is {DAYS[13]}, but should be {DAYS[3]}",
        ),
        (
            f"UPDATE positions SET value_date = '{DAYS[5]}' WHERE currency = 'AUD' AND date = '{DAYS[2]}'",
            f"{DAYS[2]}, USD: interest, in home currency, is",
        ),
        ("UPDATE accounts SET state = json_set(state, '$.units', 1)", "the saved account's units"),
        ("UPDATE accounts SET state = json_remove(state, '$.value_dates.AUD')", "saved account's value date"),
        (f"INSERT INTO parts VALUES (1, 's', '{DAYS[0]}', 's', NULL, 1, 1, 1, 1, 1)", "no blend or overlay"),
    ],
)
def test_tampering_with_a_brokers_rows_fails(account, tampering, problem):
    assert execute(account, tampering)
    assert problem in problems(account)


def test_a_trade_in_two_halves_fails_although_the_sums_agree(tmp_path):
    with Ledger(file := tmp_path / "l.db", create=True) as ledger:
        run_on(MARKET, Scripted(script={0: {"AUD": 1}}), ledger, costs=FREE)
    columns = "run, strategy, date, kind, currency, amount, price, cost, spread_bp"
    execute(file, "UPDATE fills SET amount = amount / 2 WHERE kind = 'spot'")
    execute(file, f"INSERT INTO fills ({columns}) SELECT {columns} FROM fills WHERE kind = 'spot'")
    assert problems(file).endswith(
        "the number of spot fills is 2, but the decisions and forced closes give 1"
    )


@pytest.mark.parametrize("part", ["s", "s/inner", "s/inner/a"])
@pytest.mark.parametrize("column", ["factor", "equity", "gain", "cost", "netting_saved"])
def test_any_figure_of_a_part_that_is_changed_fails(blend, part, column):
    # Of a part's own account, the ledger keeps only how it stands at the end.
    day = DAYS[-1 if column == "equity" and part != "s" else 5]
    where = f"part = '{part}' AND date = '{day}'"
    assert execute(blend, f"UPDATE parts SET {column} = {column} + 0.01 WHERE {where}")
    assert day in problems(blend)


@pytest.mark.parametrize(
    ("tampering", "problem"),
    [
        ("DELETE FROM parts", "the whole's factor"),
        ("DELETE FROM parts WHERE part = 's/inner/b'", "the saved equity of 's/inner/b'"),
        ("UPDATE parts SET parent = 's' WHERE part = 's/inner/a'", "'s/inner/a' has the wrong parent"),
        ("UPDATE parts SET gain = 'much'", "parts: a row is malformed"),
        ("UPDATE decisions SET reasons = '[]'", "reasons are malformed"),
        (
            "UPDATE decisions SET reasons = json_set(reasons, '$.parts.short.weights.AUD', -2)",
            "AUD: the weight is 0.4, but the parts give -0.4",  # 2 × (0.6 × 0.5 × 2 - 0.4 × 2)
        ),
        ("UPDATE runs SET settings = json_set(settings, '$.strategies.s.parts.short.share', 1)", "shares"),
    ],
)
def test_tampering_with_a_blend_fails(blend, tampering, problem):
    assert execute(blend, tampering)
    assert problem in problems(blend)


def test_a_holiday_that_was_declared_after_its_days_were_booked_passes(account, monkeypatch):
    spot_table = value_dates._spot_table.__wrapped__
    monkeypatch.setattr(value_dates, "_spot_table", spot_table)
    monkeypatch.setattr(value_dates, "_open_days", value_dates._open_days.__wrapped__)
    monkeypatch.setattr(value_dates, "bank_holidays", lambda *_: DATES[[3]].to_numpy("M8[D]"))
    assert str(value_dates.spot_dates(DATES[[1]].to_numpy(), "AUD", "USD")[0]) == DAYS[4]
    assert fetch(account, "SELECT MIN(value_date) FROM fills") == [(DAYS[3],)]
    assert not problems(account)


def test_a_deposit_into_an_account_that_is_all_but_empty_passes(tmp_path):
    history = flat_history({"AUDUSD": [0.8] * 3 + [0.72 + 1e-10] * 11}, {"USD": 0, "AUD": 0}, DATES)
    deposits = [{"date": DAYS[5], "amount": 1e6}]
    with Ledger(file := tmp_path / "l.db", create=True) as ledger:
        result = run_on(history, Scripted(script={0: {"AUD": 10}}), ledger, costs=FREE, deposits=deposits)
    assert result.equity["units"].iloc[-1] == pytest.approx(1e6 / (1.25e7 * 1e-10), rel=1e-4)
    assert not problems(file)


def test_a_run_from_frames_with_forwards_and_a_table_of_weights_passes(tmp_path):
    frames = {"spot": MARKET.spot, "rates": MARKET.rates, "forwards": MARKET.spot * 0.997}
    weights = pd.DataFrame(SCRIPT.values(), DATES[list(SCRIPT)]).fillna(0)
    result = api.replay(data=frames, strategies={"w": weights}, ledger=tmp_path / "l.db", **TERMS)
    assert {"margin_limit", "margin_close_out", "ruin"} <= set(result.events["kind"])
    succeeds("check", "--ledger", tmp_path / "l.db")


def test_a_paper_account_is_checked_through_changes_of_broker_and_later_deposits(tmp_path, ledger_address):
    basket = {"kind": "fixed", "weights": {"EUR": 25, "JPY": -20}}
    history = random_history(days=12, start="2015-03-24", pairs=2)
    account = Account(tmp_path, ledger_address, 12, history, strategies={"old": basket})
    deposits = [{"date": account.days[3], "amount": 5e5}, {"date": account.days[7], "amount": 1e5}]
    for day, changes in [
        (2, {}),
        (4, {"broker": {"preset": "retail_us", "cash_interest": True}, "deposits": deposits[:1]}),
        (8, {"broker": {"preset": "retail_eu", "lot": 1_000}, "deposits": deposits}),
        (10, {"broker": {"margin": 0.01, "crosses": True}, "strategies": {"old": basket, "new": basket}}),
    ]:
        account.edit(**changes)
        succeeds(*account.once(day, "--accept-changes"))
    assert account.sql("SELECT strategy, SUM(deposit) FROM equity GROUP BY 1 ORDER BY 1") == [
        ("new", 0),
        ("old", 6e5),
    ]
    assert not problems(ledger_address)
    execute(ledger_address, "UPDATE events SET message = REPLACE(message, 'EUR was 0.02', 'EUR was 0.03')")
    assert f"{account.days[3]}: margin is" in problems(ledger_address)
