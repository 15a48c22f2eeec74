import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from carrysim.simulator.tables import TABLES
from carrysim.storage.ledger import Ledger
from carrysim.storage.reconcile import reconcile
from tests.support.markets import random_history, run_on

DAYS = 260

sizing = st.sampled_from(
    [{}, {"leverage": 3}, {"leverage": 150}, {"target_volatility": 0.1, "volatility_window": 20}]
)
tables = st.one_of(
    st.just({"kind": "equal_weight"}),
    st.fixed_dictionaries({"kind": st.just("long_short"), "size": st.integers(1, 5)}),
    st.fixed_dictionaries(
        {
            "kind": st.just("mean_variance"),
            "window": st.integers(5, 80),
            "trend": st.booleans(),
            "covariance": st.sampled_from(["sample", "diagonal", "correlation", "shrunk", "ewma"]),
        }
    ),
    st.fixed_dictionaries(
        {"kind": st.just("irdav"), "threshold": st.floats(0, 2), "stop_loss": st.floats(-0.03, -0.005)}
    ),
)
runs = st.fixed_dictionaries(
    {
        "strategies": st.builds(lambda table, size: table | size, tables, sizing),
        "home": st.sampled_from(["USD", "JPY", "AUD", "SEK"]),
        "capital": st.sampled_from([100, 1e6, 1e12]),
        "fill_delay": st.integers(0, 3),
        "costs": st.fixed_dictionaries({}, optional={"spot_bp": st.floats(0, 50), "markup": st.floats(0, 2)}),
    }
)


@given(st.integers(0, 1000), runs)
def test_the_books_reconcile(seed, run):
    with tempfile.TemporaryDirectory() as folder, Ledger(Path(folder) / "ledger.db", create=True) as ledger:
        result = run_on(random_history(seed, DAYS, holes=True), ledger=ledger, **run)
        outcome = reconcile(ledger)
    assert (outcome.problems, outcome.days) == ([], len(result.equity))


@given(st.integers(0, 1000), runs, st.integers(130, DAYS - 2), st.booleans())
def test_changing_or_removing_the_future_never_changes_the_past(seed, run, cut, remove):
    history = random_history(seed, DAYS, holes=True)
    last_day, rng = history.spot.index[cut], np.random.default_rng(seed)

    def altered(frame):
        future = frame[frame.index > last_day]
        past = frame.loc[:last_day]
        return past if remove else pd.concat([past, future * rng.uniform(0.8, 1.2, future.shape)])

    other = replace(
        history, spot=altered(history.spot), rates=altered(history.rates), risk=altered(history.risk)
    )
    ours, theirs = run_on(history, **run), run_on(other, **run)
    for table in TABLES:
        expected, found = (result.rows(table, "s").loc[:last_day] for result in (ours, theirs))
        assert found.to_csv() == expected.to_csv()
