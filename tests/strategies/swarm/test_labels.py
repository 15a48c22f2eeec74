"""`optimize` matches assets by label, and notices a yearly rate given for rows that are not years."""

import re

import numpy as np
import pandas as pd
import pytest

from carrysim import DataError, SettingsError, optimize
from tests.support.commands import refusal, succeeds

# Uncorrelated, so the weights go by mean / variance: 5, 0.5 and 2.
MEANS, VARIANCES, WEIGHTS = [0.05, 0.02, 0.18], [0.01, 0.04, 0.09], np.array([5, 0.5, 2]) / 7.5
LABELS = [
    pd.RangeIndex(3),
    pd.Index([2, 0, 1]),
    pd.Index([1, 2, 3]),
    pd.Index([0.0, 1.0, 2.0]),
    pd.Index(["0", "1", "2"]),
    pd.Index(["a", 0, 1.5]),
    pd.date_range("2030", periods=3),
    pd.CategoricalIndex(list("abc")),
    pd.MultiIndex.from_tuples([("x", 1), ("x", 2), ("y", 1)]),
]


def moments(labels):
    return pd.Series(MEANS, labels), pd.DataFrame(np.diag(VARIANCES), labels, labels)


def weights(*given, **options):
    return optimize(*given, iterations=1, **options).weights.to_dict()


@pytest.mark.parametrize("labels", LABELS)
def test_case_37_any_order_of_any_labels_gives_the_same_weights(labels):
    mean, covariance = moments(labels)
    for given in [
        (mean.sort_values(), covariance),
        (mean.iloc[::-1], covariance),
        (mean.sort_values().to_dict(), covariance),
        (mean, covariance.iloc[[1, 2, 0], [1, 2, 0]]),
        (mean, covariance.iloc[::-1, ::-1]),
        (mean, covariance.iloc[:, [1, 2, 0]]),
        (mean, covariance.iloc[[1, 2, 0]]),
    ]:
        assert weights(*given) == pytest.approx(dict(zip(labels, WEIGHTS, strict=True)))


@pytest.mark.parametrize("labels", LABELS)
def test_case_37_bounds_follow_their_labels(labels):
    mean, covariance = moments(labels)
    bounds = {labels[1]: (0.3, 0.3), "ends": (0.7, None)}
    found = weights(mean.sort_values(), covariance, bounds=bounds, groups={"ends": labels[[2, 0]]})
    assert found[labels[1]] == pytest.approx(0.3)


def test_case_37_numbers_read_as_text_match_the_numbers():
    mean, covariance = moments(pd.RangeIndex(3))
    assert weights(mean.sort_values().rename(str), covariance) == pytest.approx(
        dict(zip("012", WEIGHTS, strict=True))
    )
    assert weights(mean.sort_values(), covariance.rename(columns=str)) == pytest.approx(
        dict(enumerate(WEIGHTS))
    )


def test_case_37_a_sorted_table_of_numbered_assets_keeps_its_correlations():
    table = pd.DataFrame(np.eye(3)).assign(mean=MEANS, sd=np.sqrt(VARIANCES))
    assert weights(table.sort_values("mean")) == pytest.approx(dict(enumerate(WEIGHTS)))
    assert weights(table[[2, "sd", 0, "mean", 1]]) == pytest.approx(dict(enumerate(WEIGHTS)))


def test_pandas_own_numbering_beside_names_goes_by_position():
    mean, covariance = moments(list("abc"))
    for given in [
        (mean.reset_index(drop=True), covariance),
        (mean, pd.DataFrame(covariance.to_numpy())),
        (mean.sort_values(), covariance.reset_index(drop=True)),
        (mean.sort_values(), pd.DataFrame(covariance.to_numpy(), list("abc"))),
    ]:
        assert weights(*given) == pytest.approx(dict(zip("abc", WEIGHTS, strict=True)))


MEAN, COVARIANCE = moments(pd.RangeIndex(3))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ((MEAN.set_axis([1, 2, 3]), COVARIANCE), "3 needs a row and a column"),
        ((MEAN, moments([1, 2, 3])[1]), "0 needs a row and a column"),
        ((MEAN.set_axis([0, 1, 1]), COVARIANCE), "Two assets are named 1"),
        ((MEAN.set_axis([0, 1, "1"]), COVARIANCE), "Two assets are named '1'"),
        ((MEAN, moments([0, 1, 1])[1]), "Two assets are named 1 in the covariance"),
        ((MEAN, moments(list("aab"))[1]), "Two assets are named 'a'"),
        ((moments(list("abc"))[0].iloc[:2], moments(list("abc"))[1]), "Only one of the two has 'c'"),
        ((MEAN.sort_values(), COVARIANCE.to_numpy()), "unclear which goes with which"),
        ((MEANS, COVARIANCE.iloc[::-1, ::-1]), "unclear which goes with which"),
    ],
)
def test_case_37_labels_that_do_not_match_one_to_one_are_refused(given, message):
    with pytest.raises(DataError, match=message):
        optimize(*given)


def returns(frequency, rows_a_year):
    """Two years in which the assets earn 14% and 19% a year."""
    noise = np.random.default_rng(0).normal(0, 0.2 / rows_a_year**0.5, (2 * rows_a_year, 2))
    days = pd.date_range("2020-01-01", periods=len(noise), freq=frequency, name="date")
    return pd.DataFrame(noise - noise.mean(axis=0) + np.array([0.14, 0.19]) / rows_a_year, days, ["a", "b"])


def advice(message):
    return float(re.search(r"per row.*For 1% a year, give ([\d.e-]+\d)", " ".join(message.split()))[1])


def test_case_38_a_yearly_rate_on_daily_rows_is_refused_with_the_rate_to_give(tmp_path):
    returns("B", 261).to_csv(tmp_path / "daily.csv")
    rate = advice(refusal("optimize", tmp_path / "daily.csv", "--risk-free", 0.01))
    assert rate == pytest.approx(0.01 / 261, rel=0.01)
    outcome = succeeds("optimize", tmp_path / "daily.csv", "--risk-free", rate)
    assert "Held: 2 of 2" in outcome.out
    assert "per row" not in outcome.err


@pytest.mark.parametrize(
    "dated",
    [
        lambda table: table,
        lambda table: table.iloc[::-1],
        lambda table: table.to_period(),
        lambda table: table.tz_localize("Asia/Tokyo"),
        lambda table: table.set_axis(table.index.date),
        lambda table: table.set_axis(table.index.astype(str)),
    ],
)
def test_case_38_any_kind_of_date_gives_the_rows_a_year(dated):
    with pytest.raises(SettingsError) as refused:
        optimize(dated(returns("W", 52)), risk_free=0.01, iterations=1)
    assert advice(str(refused.value)) == pytest.approx(0.01 / 52, rel=0.01)


@pytest.mark.parametrize(("unit", "rate"), [(1, 0.01), (100, 1)])
def test_case_38_a_yearly_rate_that_still_leaves_a_portfolio_gets_a_warning(unit, rate, caplog):
    assert optimize(unit * returns("MS", 12), risk_free=rate, iterations=1).sharpe > 0
    assert advice(caplog.text) == pytest.approx(0.01 * unit / 12, rel=0.01)


def test_case_38_short_sales_with_no_maximum_name_the_rate_too(caplog):
    with pytest.raises(DataError, match="no maximum"):
        optimize(returns("B", 261), risk_free=0.01, short=True)
    assert advice(caplog.text) == pytest.approx(0.01 / 261, rel=0.01)


def test_case_38_undated_rows_get_the_rate_for_each_usual_period(caplog):
    optimize(returns("B", 261).to_numpy(), risk_free=0.01, iterations=1)
    assert re.search(r"per row.*3\.97e-05 for daily.*0\.000833 for monthly", caplog.text)


@pytest.mark.parametrize(("frequency", "rows_a_year"), [("B", 261), ("MS", 12), ("YS", 1)])
def test_a_rate_for_one_row_gets_no_warning(frequency, rows_a_year, caplog):
    optimize(returns(frequency, rows_a_year)[["a"]], risk_free=0.04 / rows_a_year, iterations=1)
    assert "per row" not in caplog.text
