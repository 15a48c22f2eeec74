"""Settings in the wrong unit, and settings that are ignored."""

import datetime as dt
import importlib

import pandas as pd
import pytest

import carrysim as api
from carrysim.config.loading import load_preset, load_settings
from carrysim.config.settings import Settings
from carrysim.strategies import suspicious_settings
from carrysim.strategies.registry import BUILT_IN, build_strategy, describe
from carrysim.strategies.suspicious_settings import settings_warnings
from tests.support.commands import carrysim, succeeds
from tests.support.paper import Account

ADVICE = "Warning: Check the settings: costs.markup = 0.015 is in percent a year"
IGNORED = "strategies.s.max_leverage is ignored"


def strategy(kind="irdav", **options):
    return {"strategies": {"s": {"kind": kind, **options}}}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (strategy(leverage=10, max_leverage=2), IGNORED),
        (strategy(leverage=10, max_leverage=5), IGNORED),
        (strategy(take_profit=8), "For 8%, write 0.08"),
        (strategy(stop_loss=-1), "For -1%, write -0.01"),
        (strategy(managed=False, threshold=2), "threshold is ignored"),
        (strategy("mean_variance", half_life=30), "half_life is ignored"),
        (strategy("fixed", weights={"AUD": 1, "JPY": -60}), "weights.JPY = -60 is a multiple"),
        (strategy("long_short", seed=3), "seed is ignored"),
        (strategy("swarm_equal", max_weight=70), "For 70%, write 0.7"),
        (strategy("overlay", take_profit=8, strategy={"kind": "long_short"}), "write 0.08"),
        (
            strategy("blend", parts={"a": {"kind": "irdav", "share": 1, "seed": 1}}),
            "s.parts.a.seed is ignored",
        ),
        ({"data": {"rate_unit": "fraction"}}, "rate_unit is ignored"),
        ({"costs": {"markup": 0.015}}, "For 1.5%, write 1.5"),
        ({"costs": {"markup": {"AUD": 75, "default": 1}}}, "markup.AUD = 75 is in percent"),
        ({"costs": {"markup": {"AUS": 2, "MXN": 2, "default": 1}}}, "markup.AUS is ignored"),
        ({"costs": {"markup": {"AUD": 2}}}, "no figure for JPY"),
        ({"costs": {"spot_bp": 0.0003}}, "write 3."),
        ({"costs": {"swap_bp": {"USD": 1}}}, "swap_bp.USD is ignored"),
        ({"costs": {"commission_bp": 0.00002}}, "write 0.2."),
        ({"costs": {"min_commission": 20}, "capital": 1000}, "in USD for each fill"),
        ({"broker": {"margin": 1}}, "For 1%, write 0.01"),
        ({"broker": {"close_out": 0.8}}, "close_out is ignored"),
        ({"broker": {"preset": "retail_eu", "close_out": 0.005}}, "For 50%, write 0.5"),
        ({"broker": {"lot": 0.01}}, "write 1000"),
        ({"broker": {"crosses": True}}, "crosses is ignored"),
        ({"end": dt.date(2020, 1, 1), "deposits": [{"date": "2021-01-01", "amount": 5}]}, "is ignored"),
    ],
)
def test_one_warning_names_the_unit_or_what_is_ignored(settings, words):
    (warning,) = settings_warnings(load_settings({"currencies": ["AUD", "JPY"], **settings}))
    assert words in warning


@pytest.mark.parametrize(
    ("settings", "meant"),
    [
        *((strategy(stop_loss=given), "-0.025") for given in (2.5, -2.5, 0.025)),
        (strategy(target_volatility=10), "0.1"),
        ({"broker": {"close_out": 50}}, "0.5"),
    ],
)
def test_a_value_that_cannot_be_right_is_told_what_to_write(settings, meant):
    with pytest.raises(api.SettingsError, match=rf"write {meant}\."):
        api.replay(settings)


def test_defaults_and_presets_get_no_warning_even_when_written_out():
    kinds = ("irdav", "mean_variance", "long_short", "swarm", "swarm_equal")
    tables = {kind: describe(build_strategy(kind, {"kind": kind})) for kind in kinds}
    for preset in (None, "retail_eu", "retail_us", "retail_au"):
        settings = Settings(strategies=tables, broker={"preset": preset}, currencies=["AUD", "JPY"])
        assert settings_warnings(settings) == []
    assert settings_warnings(load_preset("default")) == settings_warnings(load_preset("starter")) == []


def test_every_rule_names_a_class_and_a_key_that_exist():
    classes = [field.annotation for field in Settings.model_fields.values()]
    for module, _, name in (target.partition(":") for target in BUILT_IN.values()):
        classes += getattr(importlib.import_module(f"carrysim.strategies.{module}"), name).__mro__
    keys = {getattr(each, "__name__", ""): getattr(each, "model_fields", {}) for each in classes}
    for name, rules in suspicious_settings._RULES.items():
        for rule in rules:
            assert set(getattr(rule, "keys", None) or [rule.key]) <= keys[name].keys()


def test_a_users_class_may_give_an_inherited_setting_a_use():
    class Own(api.Strategy):
        def decide(self, today, account):
            return {"AUD": self.max_leverage}

    (warning,) = settings_warnings(Settings(), {"s": Own(max_leverage=2, volatility_window=9)})
    assert "volatility_window is ignored" in warning


@pytest.fixture
def account(tmp_path):
    settings = strategy(size=1, leverage=3, max_leverage=2)
    return Account(tmp_path, str(tmp_path / "l.db"), days=200, costs={"markup": 0.015}, **settings)


@pytest.mark.parametrize("command", ["replay", "paper", "sweep", "calibrate", "audit", "fetch"])
def test_every_command_warns_once_and_the_report_repeats_it(account, tmp_path, command):
    days, data = account.days, ("--data", account.market)
    options = {
        "replay": data,
        "paper": (*data, "--once", "--as-of", days[2]),
        "sweep": (*data, "--vary", "fill_delay=1,2", "--workers", 1, "--end", days[9]),
        "calibrate": (
            *(*data, "--train", f"{days[0]}:{days[130]}", "--test", f"{days[131]}:{days[-1]}"),
            *("--evaluations", 200, "--out", tmp_path / "c.toml"),
        ),
        "audit": (*data, "--end", days[3]),
        "fetch": ("--offline", "--export", tmp_path / "exported"),
    }[command]
    told = carrysim(command, account.file, "--ledger", account.ledger, *options).err
    assert (told.count(ADVICE), told.count(IGNORED)) == (1, 1), told
    if command in ("replay", "paper", "calibrate"):
        succeeds("report", "--ledger", account.ledger, "--out", page := tmp_path / "r.html")
        assert IGNORED in page.read_text(encoding="utf-8")
        assert ">None.<" not in page.read_text(encoding="utf-8")


def test_a_paper_account_stops_warning_of_a_setting_that_was_mended(account):
    succeeds(*account.once(1))
    assert ADVICE in carrysim(*account.status(1)).err
    account.edit(costs={"markup": 1.5})
    assert ADVICE not in succeeds(*account.once(2, "--accept-changes")).err
    assert ADVICE not in carrysim(*account.status(2)).err


def test_an_option_that_takes_one_value_is_not_repeated_in_silence(tmp_path):
    told = carrysim(
        "report", "--run", 2, "--run=3", "--level", "a", "--level", "b", "--out", tmp_path / "r"
    ).err
    assert "--run is given 2 times" in told
    assert "--level is given" not in told
    assert "--ledger is given 2 times" in carrysim("runs", *["--ledger", tmp_path / "none.db"] * 2).err


def test_a_table_of_weights_in_percent_is_told_what_to_write(caplog):
    weights = pd.DataFrame({"AUD": [60.0]}, index=pd.to_datetime(["2020-01-02"]))
    api.replay(strategies={"s": weights}, start="2020-01-02", end="2020-01-03")
    assert "For 60%, write 0.6" in caplog.text
