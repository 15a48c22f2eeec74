"""The papers' own samples, against a separate implementation's results and the known optimum."""

import pandas as pd
import pytest


@pytest.fixture(scope="module")
def expected(shared):
    return pd.read_csv(shared / "reference" / "runs" / "expected.csv", index_col=["run", "strategy"])


def test_ackermanns_volatilities_match_the_paper_and_the_ratios_the_reference(reproduced, shared, expected):
    rates = shared / "reference" / "rates_from_forwards.csv"
    found = reproduced("ackermann", "--data", shared / "market", "--rates", rates, "--table", 3)
    assert found["sample"]["ours"] == {"start": "1991-02-01", "end": "2015-12-31"}
    for ours, theirs in {"equal": "equal", "long1": "long1", "mean_variance": "optimal"}.items():
        reference = expected.loc["mean_variance", theirs]["sharpe"]
        assert found.ours("3", "sharpe", ours) == pytest.approx(reference, abs=1e-4)
        assert found.ours("3", "volatility", ours) == pytest.approx(
            found.printed("3", "volatility", ours), rel=0.04
        )


def test_caglayans_accounts_match_the_reference(reproduced, shared, expected):
    found = reproduced("caglayan", "--data", shared / "market", "--table", 1)
    for name in ("passive", "expert", "optimised"):
        reference = expected.loc["irdav", name]["information_ratio"]
        assert found.ours("1", name, "information_ratio") == pytest.approx(reference, abs=1e-4)


def test_kendall_and_sus_printed_ratio_is_above_the_true_optimum(reproduced, shared):
    found = reproduced("kendall", "--assets", shared / "reference" / "portfolios" / "seven_countries.csv")
    assert found["differences"] == []
    assert found.ours("I", "sharpe", "swarm") == pytest.approx(1.039936, abs=1e-6)
    assert found.ours("I", "sharpe", "printed_weights") < 1.039936 < found.printed("I", "sharpe", "swarm")
