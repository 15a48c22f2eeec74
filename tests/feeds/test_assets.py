import numpy as np
import pytest

from carrysim.config.limits import MAX_ASSETS
from carrysim.config.reading import ReadOptions
from carrysim.feeds.assets import read_assets
from tests.support.tables import Reader

MOMENTS = "asset,mean,sd,a,b\na,10,20,1,0.5\nb,5,10,0.5,1\n"


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path, read_assets)


@pytest.mark.parametrize(
    "text",
    [
        MOMENTS,
        "# Exported: 2025-07-10\n" + MOMENTS,
        MOMENTS.replace("mean", "mean return").replace(",", "\t"),
        "Two assets, 2024\n\n" + MOMENTS + "Total,15,30,1.5,1.5\n",
        ",Expected return,Std. dev.,B,A\na,10,20,0.5,1\nb,5,10,1,0.5\n",
        "asset;mean;sd;a;b\na;10;20;1\nb;5;10;0,5;1\n",
        "b,a,sd,mean,asset,note\n0.5,1,20,10,a,x\n1,0.5,10,5,b,y\n",
    ],
)
def test_the_covariance_is_correlation_times_both_deviations(read, text):
    assets = read(text)
    assert assets.mean.to_dict() == {"a": 10, "b": 5}
    assert assets.covariance.to_dict() == {"a": {"a": 400, "b": 100}, "b": {"a": 100, "b": 100}}


@pytest.mark.parametrize("name", ["Total", "7203", "Risk", "SD"])
def test_an_asset_may_have_any_name(read, name):
    assets = read(f"asset,mean,sd,a,{name}\na,10,20,1,0.5\n{name},5,10,0.5,1\n".replace(",sd,", ",sigma,"))
    assert assets.mean.to_dict() == {"a": 10, name: 5}


def test_percent_signs_are_hundredths(read):
    assets = read("asset,mean,sd,a,b\na,10%,20%,100%,50%\nb,5%,10%,50%,100%\n")
    np.testing.assert_allclose(assets.mean, [0.1, 0.05])
    np.testing.assert_allclose(assets.covariance, [[0.04, 0.01], [0.01, 0.01]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MOMENTS.replace("a,10", "a,NaN"), "line 2, column 'mean': 'NaN' is missing"),
        (MOMENTS.replace("a,10", "a,inf"), "line 2, column 'mean': 'inf' is not a finite"),
        (MOMENTS.replace("10,20", "10,-20"), "line 2, column 'sd'"),
        (MOMENTS.replace("10,20", "10%,20").replace("b,5", "b,5%"), "percent signs"),
        (MOMENTS.replace("1,0.5", "1,0.4"), "line 2, column 'b': the correlation matrix is not symmetric"),
        (MOMENTS.replace("0.5,1", "0.5,0.9"), "line 3, column 'b': '0.9' is on the diagonal"),
        (MOMENTS.replace("0.5", "1.5"), "between -1 and 1"),
        (MOMENTS.replace("0.5", ""), "line 3, column 'a': '' is missing"),
        (MOMENTS.replace("b,5", "c,5"), "line 3, column 'asset': the asset 'c' has no column"),
        (MOMENTS.replace("b,5", "a,5"), "has a second row"),
        (MOMENTS.replace("b,5,10,0.5,1\n", ""), "the column 'b' has no row"),
        ("asset,mean,a,b\na,10,1,0.5\nb,5,0.5,1\n", "'mean' or 'sd' is missing"),
        (",a,b\na,1,0.5\nb,0.5,1\n", "'mean' or 'sd' is missing"),
        (
            "asset,mean,sd,a,b,c\na,1,1,1,.9,.9\nb,1,1,.9,1,-.9\nc,1,1,.9,-.9,1\n",
            "not positive semi-definite",
        ),
        ("a,b\n0.01,0.02\n0.03,\n0.02,0.01\n", "line 3, column 'b'"),
        ("a,b\n0.01,0.02\n0.03,0.01\nx,y\n0.02,0.01\n", "line 4, column 'a'"),
        ("date,a,b\n2024-01-31,0.01,0.02\n2024-02-29,,0.01\n2024-03-31,0,0\n", "line 3, column 'a'"),
        ("a,b\n# a note, 1\n", "no rows of numbers"),
        ("a,b\n0.01,0.02\n", "fewer than two rows"),
        ("0.01,0.02\n0.03,0.01\n", "no header"),
        ("a,b\n" + "".join(f"{100 + row % 3},{50 + row % 2}\n" for row in range(12)), "look like prices"),
    ],
)
def test_a_faulty_problem_names_its_cause_and_its_cell(read, text, cause):
    assert cause in read.refusal(text)


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n0.01,0.02\n0.03,0\n-0.01,0.04\n",
        "a;b\n1%;2%\n3%;0%\n-1%;4%\n",
        ",a,b\n0,,\n1,0.01,0.02\n2,0.03,0\n3,-0.01,0.04\n",
        "year,a,b\n2021,0.01,0.02\n2022,0.03,0\n2023,-0.01,0.04\n",
        "period,a,b\n1,0.01,0.02\n2,0.03,0\n3,-0.01,0.04\nMean,0.01,0.02\n",
        "date,a,b\n2023-12-31,,\n2024-01-31,0.01,0.02\n2024-02-29,0.03,0\n2024-03-31,-0.01,0.04\n",
    ],
)
def test_returns_give_their_mean_and_sample_covariance(read, text):
    assets = read(text)
    assert assets.mean.to_dict() == pytest.approx({"a": 0.01, "b": 0.02})
    # The deviations are (0, 0.02, -0.02) and (0, -0.02, 0.02); their products are summed over n - 1 = 2.
    np.testing.assert_allclose(assets.covariance, [[0.0004, -0.0004], [-0.0004, 0.0004]])


def test_too_many_assets_are_refused(read):
    header = ",".join(f"a{number}" for number in range(MAX_ASSETS + 1))
    assert "the limit is 1,000" in read.refusal(header + ("\n0.1" + ",0.2" * MAX_ASSETS) * 2 + "\n")


def test_the_seven_countries_give_the_textbooks_best_ratio_with_short_sales(shared):
    assets = read_assets(shared / "reference/portfolios/seven_countries.csv", ReadOptions(), pytest.fail)
    assert np.sqrt(assets.mean @ np.linalg.solve(assets.covariance, assets.mean)) == pytest.approx(1.103193)
