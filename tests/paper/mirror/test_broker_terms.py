"""`carrysim broker-terms`."""

import tomllib

import pytest

import carrysim
from tests.support.commands import refusal, succeeds


def terms(mirrored, *options):
    return ("broker-terms", mirrored.file, "--data", mirrored.market, *options)


def test_it_prints_the_brokers_terms_and_sends_no_order(mirrored, broker):
    broker.half_spread_bp, broker.markup, broker.margin_rates = 0.7, 1.25, {"USD_JPY": 0.05, "EUR_USD": 0.01}
    printed = tomllib.loads(succeeds(*terms(mirrored)).out)
    assert printed["costs"] == {
        "swap_bp": 0,
        "spot_bp": dict.fromkeys(("CHF", "EUR", "GBP", "JPY"), 0.7),
        "markup": dict.fromkeys(("CHF", "EUR", "GBP", "JPY", "default"), 1.25),
    }
    # The account's own rate of 2% wins over a lower one.
    assert printed["broker"]["margin"] == dict.fromkeys(("CHF", "EUR", "GBP", "USD"), 0.02) | {
        "JPY": 0.05,
        "default": 0.05,
    }
    assert not broker.orders


@pytest.mark.parametrize(
    ("home", "spreads"), [("USD", {"JPY": 2, "CHF": 2}), ("EUR", {"USD": 2, "JPY": 2, "CHF": 4})]
)
def test_a_replay_of_the_written_file_pays_them(make_mirrored, broker, tmp_path, home, spreads):
    """The broker has no EUR_CHF, so a euro account pays two spreads for francs."""
    broker.half_spread_bp = 2
    strategies = {"even": {"kind": "equal_weight"}}
    mirrored = make_mirrored(
        home=home,
        strategies=strategies,
        costs={"commission_bp": 0.5},
        broker_rules={"preset": "retail_eu", "crosses": True},
    )
    (tmp_path / "elsewhere").mkdir()
    succeeds(*terms(mirrored, "--out", out := tmp_path / "elsewhere" / "mine.toml"))
    result = carrysim.replay(out)
    paid = result.fills.query("kind == 'spot'").groupby("currency").spread_bp.max()
    assert paid[list(spreads)].to_dict() == spreads
    assert result.run.settings["costs"]["commission_bp"] == 0.5
    assert result.run.settings["broker"]["margin"]["JPY"] == 0.02
    assert result.run.settings["broker"]["crosses"] is True
    assert "exists" in refusal(*terms(mirrored, "--out", mirrored.file))


def test_what_the_broker_does_not_give_is_named_and_never_taken_as_zero(mirrored, broker):
    broker.no_rates, broker.closed = {"USD_JPY"}, {"GBP_USD"}
    broker.pairs.remove("USD_CHF")
    outcome = succeeds(*terms(mirrored))
    costs = tomllib.loads(outcome.out)["costs"]
    assert (list(costs["spot_bp"]), costs["markup"]) == (["EUR", "JPY"], {"EUR": 1, "GBP": 1, "default": 1})
    assert all(
        words in outcome.err for words in ("not trade CHF", "not trading GBP", "no financing rates for JPY")
    )


def test_it_needs_a_mirror_and_an_answer(mirrored, broker):
    broker.fail("503", "instruments")
    assert "HTTP 503" in refusal(*terms(mirrored))
    mirrored.edit(paper=None)
    assert "no [paper.mirror]" in refusal(*terms(mirrored))
