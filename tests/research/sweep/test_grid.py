import pytest

from carrysim.config.errors import CarrysimError
from carrysim.config.loading import load_settings
from carrysim.research.sweep.axes import parse_axis
from carrysim.research.sweep.grid import expand
from carrysim.research.sweep.plan import plan_sweep
from tests.support.commands import refusal
from tests.support.sweeping import statuses, write_project


def points(*options, **settings):
    settings.setdefault("strategies", {"a": {"kind": "irdav", "size": 2}, "b.c": {"kind": "long_short"}})
    return expand(load_settings(settings), [parse_axis(option) for option in options])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2,5", [1, 2, 5]),
        ("1..3,10..30:10", [1, 2, 3, 10, 20, 30]),
        ("0.1..0.3:0.1", [0.1, 0.2, 0.3]),
        ("-0.05..-0.02:0.02", [-0.05, -0.03]),
        ("USD,'a,b',true,default", ["USD", "a,b", True, None]),
        ("[USD,EUR],[]", [["USD", "EUR"], []]),
        ("{vix=1,gold=2},{vix=0.5}", [{"vix": 1, "gold": 2}, {"vix": 0.5}]),
        ("2008-01-01", ["2008-01-01"]),
    ],
)
def test_values_are_lists_and_inclusive_ranges(text, values):
    found = list(parse_axis(f"key={text}").values)
    assert (found, list(map(type, found))) == (values, list(map(type, values)))


def test_a_strategy_is_repeated_only_for_the_keys_that_concern_it():
    grid = points("fill_delay=1,2", "strategies.a.threshold=1,1.5")
    assert [(point.strategy, *point.parameters.values()) for point in grid] == [
        *(("a", 1, 1), ("a", 1, 1.5), ("a", 2, 1), ("a", 2, 1.5)),
        *(("b.c", 1), ("b.c", 2)),
    ]
    assert grid[3].settings.fill_delay == 2
    assert grid[3].settings.strategies == {"a": {"kind": "irdav", "size": 2, "threshold": 1.5}}


def test_a_star_means_every_strategy_and_quotes_keep_a_name_whole():
    grid = points("strategies.*.leverage=2", 'strategies."b.c".size=1')
    assert [point.parameters for point in grid] == [{"leverage": 2}, {"leverage": 2, "size": 1}]


def test_default_removes_a_key_and_a_nested_key_keeps_its_neighbours():
    options = ("strategies.a.size=default", "home=default", "costs.spot_bp.AUD=9")
    point = points(*options, home="EUR", costs={"spot_bp": {"JPY": 3}, "markup": 1})[0]
    assert (point.settings.strategies["a"], point.settings.home) == ({"kind": "irdav"}, "USD")
    assert (point.settings.costs.spot_bp, point.settings.costs.markup) == ({"JPY": 3, "AUD": 9}, 1)
    assert point.parameters == {"size": None, "home": None, "spot_bp_AUD": 9}


def test_two_keys_with_one_short_name_get_their_full_names():
    point = points("costs.markup=1", "strategies.a.markup=2")[0]
    assert point.parameters == {"costs_markup": 1, "strategies_a_markup": 2}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["fill_delay"], "write KEY=VALUES"),
        (["fill_delay=1,,2"], "a value is empty"),
        (["fill_delay=1,1.0"], "listed twice"),
        (["fill_delay=5..1"], "is reversed; write 1..5"),
        (["fill_delay=1..5:0"], "should be above 0"),
        (["fill_delay=1...5"], "FIRST..LAST"),
        (["costs.markup=0.5..2"], "needs a step"),
        (["costs.markup=nan"], "not a finite number"),
        (["currencies=[USD,EUR"], "brackets do not match"),
        (["seed=0..999999999999"], "the limit"),
        (["seed=1..1000", "capital=1..1000"], "2,000,000 points"),
        (["fill_dely=1"], "Did you mean 'fill_delay'"),
        (["step=1"], "is written strategies.tilt.step"),
        (["data.folder=a"], "cannot vary [data]"),
        (["strategies.tilt=1"], "strategies.NAME.KEY"),
        (["strategies.tlit.step=1"], "Did you mean 'tilt'"),
        (["strategies.tilt.stpe=1"], "Did you mean 'step'"),
        (["strategies.tilt.kind=irdav"], "its own [strategies.NAME] table"),
        (["strategies.carry.size.x=1"], "size is 2 and not a table"),
        (["strategies.*.leverage=1", "strategies.tilt.leverage=2"], "sets strategies.tilt.leverage twice"),
        (["seed=1,2", "strategies.tilt.seed=3"], "would change nothing for 'tilt'"),
        (["fill_delay=1,-1"], "At 'tilt', fill_delay=-1: "),
        (["home=USD,ZAR"], "no spot price for ZAR"),
        (["start=2015-01-05,2030-01-01"], "start = 2030-01-01 is outside the data"),
    ],
)
def test_a_wrong_grid_is_refused_with_its_cause(project, options, message):
    with pytest.raises(CarrysimError) as refused:
        plan_sweep(project, [parse_axis(option) for option in options], None, print)
    assert message in str(refused.value)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return load_settings(write_project(tmp_path_factory.mktemp("project")))


def test_a_fault_in_the_last_point_stops_the_sweep_before_any_work(tmp_path, ledger, in_process):
    message = refusal("sweep", write_project(tmp_path), "--vary", "strategies.carry.size=1,2,3")
    assert "At 'carry', size=3: strategies.carry: size = 3 needs 6 currencies" in message
    assert (in_process.ran, statuses(ledger)) == (0, [])
