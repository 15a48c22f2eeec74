from pathlib import Path

import pytest

import carrysim
from tests.support.commands import refusal, succeeds

EXAMPLE = Path(__file__).parents[2] / "examples" / "assets.csv"
HEADER = "asset,mean,sd,a,b\n"


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "assets.csv").write_text(text, encoding="utf-8")
        return tmp_path / "assets.csv"

    return write


@pytest.fixture
def two_assets(write):
    return write(HEADER + "a,5,10,1,0\nb,9,20,0,1\n")


def test_it_prints_the_weights_and_the_ratio_as_json_or_as_a_table(two_assets):
    # Excess means over variances are 4 / 100 and 8 / 400, and each asset's own ratio is 0.4.
    answer = succeeds("optimize", two_assets, "--risk-free", 1, "--json").json
    assert answer["weights"] == pytest.approx({"a": 2 / 3, "b": 1 / 3})
    assert answer["sharpe"] == pytest.approx(0.4 * 2**0.5)
    printed = succeeds("optimize", two_assets, "--risk-free", 1).out
    assert "66.67" in printed
    assert "Sharpe ratio: 0.565685" in printed


def test_it_is_long_only_and_uncapped_unless_told_otherwise(write):
    file = write(HEADER + "a,10,10,1,0\nb,-2,10,0,1\n")
    assert succeeds("optimize", file, "--json").json["weights"] == pytest.approx({"a": 1, "b": 0})
    assert succeeds("optimize", file, "--short", "--json").json["weights"] == pytest.approx(
        {"a": 1.25, "b": -0.25}
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"seed": 7},
        {"min_weight": -0.1, "max_weight": 0.3},
        {"max_holdings": 2, "repeats": 3},
        {"variant": "kendall", "repair": "reflect", "particles": 50},
    ],
)
def test_each_flag_means_what_it_does_in_python(options):
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    answer = succeeds("optimize", EXAMPLE, "--json", "--no-polish", "--iterations=5", *flags).json
    expected = carrysim.optimize(EXAMPLE, polish=False, iterations=5, **options)
    assert answer["weights"] == expected.weights.to_dict()
    assert answer["gap"] == expected.gap


def test_it_says_when_no_exact_optimum_is_known():
    printed = succeeds("optimize", EXAMPLE, "--max-holdings", 2, "--repeats", 3).out
    assert "Held: 2 of 6" in printed
    assert "3 swarms" in printed
    assert "No exact optimum" in printed


def test_a_table_of_returns_is_read_with_the_options_for_ambiguous_files(write):
    file = write(
        "date;x;y\n01/02/2024;0,02;0,03\n01/03/2024;0;0,03\n01/04/2024;0,02;-0,01\n01/05/2024;0;-0,01\n"
    )
    # Uncorrelated, with equal means, and y has four times the variance.
    answer = succeeds("optimize", file, "--date-order", "dmy", "--decimal", "comma", "--json").json
    assert answer["weights"] == pytest.approx({"x": 0.8, "y": 0.2})


def test_when_nothing_beats_the_risk_free_rate_it_says_cash(two_assets):
    outcome = succeeds("optimize", two_assets, "--risk-free", 10, "--json")
    assert (outcome.json["weights"], outcome.json["sharpe"]) == ({"a": 0, "b": 0}, None)
    assert "cash" in outcome.err
    assert succeeds("optimize", two_assets, "--risk-free", 10).out == "Hold cash.\n"


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (HEADER + "a,5,10,1,0\nb,9,20,0,1\n", ["--max-weight", 0.4], "cannot sum to 1"),
        (HEADER + "a,5,10,1,0\nb,9,20,0,1\n", ["--particles", 10**6], "particles = 1000000"),
        (HEADER + "a,5,10,1,0\nb,9,20,0,1\n", ["--seed", -1], "seed = -1"),
        (HEADER + "a,5,10,1,0.2\nb,9,20,0.3,1\n", [], "not symmetric"),
        (HEADER + "a,NaN,10,1,0\nb,9,20,0,1\n", [], "NaN"),
        (HEADER + "a,5,10,1,-1\nb,9,20,-1,1\n", [], "no risk at all"),
        (
            "asset,mean,sd,a,b,c\na,1,1,1,.9,-.9\nb,1,1,.9,1,.9\nc,1,1,-.9,.9,1\n",
            [],
            "positive semi-definite",
        ),
    ],
)
def test_a_problem_that_cannot_be_solved_is_refused_with_its_cause(write, text, flags, cause):
    assert cause in refusal("optimize", write(text), *flags)
