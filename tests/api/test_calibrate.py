import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest

import carrysim
from tests.support.commands import succeeds
from tests.support.markets import random_history, write_market, write_settings

TRAIN, TEST = ("2015-07-01", "2016-03-31"), ("2016-04-01", "2016-10-31")
QUICK = {"train": TRAIN, "test": TEST, "evaluations": 200, "seeds": 2}


@pytest.fixture(scope="module")
def history():
    return random_history()


@pytest.fixture(scope="module")
def data(history):
    return {"spot": history.spot, "rates": history.rates, "risk": history.risk}


def test_the_function_gives_what_the_command_prints(history, data, tmp_path):
    keys = {"home": "EUR", "seed": 3, "broker": {"preset": "retail_eu"}}
    found = carrysim.calibrate(
        **QUICK | {"train": (pd.Timestamp(TRAIN[0], tz="UTC"), dt.date(2016, 3, 31))},
        walk_forward="rolling",
        refit_months=np.int64(4),
        bounds={"size": 3, "threshold": (0, 1)},
        indicators=history.risk.columns[:1],
        strategies={"mine": carrysim.Irdav(leverage=2)},
        data=data,
        **keys,
    )
    file = write_settings(tmp_path / "run.toml", strategies={"s": {"kind": "irdav", "leverage": 2}}, **keys)
    printed = succeeds(
        *("calibrate", file, "--train", ":".join(TRAIN), "--test", ":".join(TEST), "--evaluations", 200),
        *("--seeds", 2, "--walk-forward", "rolling", "--refit-months", 4, "--indicator", "vix"),
        *("--bound", "size=3", "--bound", "threshold=0:1", "--data", write_market(tmp_path / "m", history)),
        *("--out", tmp_path / "best.toml", "--json"),
    ).json
    assert [found.parameters, found.verdict, found.sentence] == [
        printed[key] for key in ("parameters", "verdict", "sentence")
    ]
    accounts = [printed, printed["passive"], printed["expert"], *printed["seeds"]]
    assert list(found.scores.index) == ["calibrated", "passive", "expert", "seed 6", "seed 7"]
    np.testing.assert_allclose(
        found.scores, [[each[span]["information_ratio"] for span in ("train", "test")] for each in accounts]
    )
    measures = found.measures.drop("luck_sharpe")
    assert measures.to_dict() == pytest.approx({name: printed[name] for name in measures.index})
    for (_, row), fold in zip(found.folds.iterrows(), printed["folds"], strict=True):
        assert (row["test_start"], row["threshold"], row["risk_weights.vix"], row["luck_sharpe"]) == (
            pd.Timestamp(fold["test_start"]),
            fold["parameters"]["threshold"],
            1,
            pytest.approx(fold["luck_sharpe"]),
        )


def test_the_result_can_be_replayed_reported_shown_and_pickled(data, tmp_path):
    ledger = tmp_path / "own.db"
    found = pickle.loads(pickle.dumps(carrysim.calibrate(**QUICK, data=data, ledger=ledger)))
    replayed = carrysim.replay(
        strategies={"calibrated": found.strategy}, data=data, start=TEST[0], end=TEST[1]
    )
    assert replayed.statistics["calibrated"] == found.test.statistics["calibrated"]
    assert carrysim.load_run(ledger).statistics["expert"] == pytest.approx(found.test.statistics["expert"])
    assert (
        found.candidates["train_ratio"][found.candidates["role"] == "seed"].max() == found.scores.iloc[0, 0]
    )
    found.test.report(tmp_path / "report.html")
    assert "Probability of overfitting" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(
        found.sentence[:14] in text and "stop_loss" in text for text in (repr(found), found._repr_html_())
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"train": TEST}, "^`train` 2016-04-01:2016-10-31 and `test` .* overlap"),
        ({"train": 2015}, "`train` is a first and a last day"),
        ({"test": ("2016", "2017")}, "write two real dates"),
        ({"start": "2015-01-01"}, "takes no `start`"),
        ({"evaluations": 1e3}, "Give a whole number"),
        ({"walk_forward": True}, '`walk_forward` is True. Give "rolling"'),
        ({"refit_months": 3}, "`refit_months` needs `walk_forward`"),
        ({"bounds": {"size": range(2, 4)}}, "two bounds or one value"),
        ({"bounds": {"sise": 3}}, "Did you mean 'size'"),
        ({"indicators": "vx"}, "`indicators`: the market has no 'vx'"),
        ({"indicators": []}, "is empty"),
        ({"strategy": carrysim.Irdav()}, "An object goes in strategies="),
        ({"strategies": {"mine": carrysim.LongShort()}}, "which mine is not"),
        ({"deposits": [{"date": "2016-05-02", "amount": -5e6}]}, "more than the account can spare"),
    ],
)
def test_a_mistake_names_the_argument(data, arguments, words):
    with pytest.raises(carrysim.SettingsError, match=words):
        carrysim.calibrate(**QUICK | arguments, data=data)
