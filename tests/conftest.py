import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.databases import new_database
from tests.support.shortcuts import _shortcuts  # noqa: F401

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell starts a background job with Ctrl-C ignored, and the processes that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """Real data that may not be redistributed, so it lives outside the repository."""
    folder = Path(os.environ.get("CARRYSIM_TEST_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "market" / "spot.csv").exists():
        pytest.skip("the real market data is not beside this checkout")
    return folder


@pytest.fixture(autouse=True)
def _private_environment(tmp_path, monkeypatch):
    """No test touches the user's own ledger, key or terminal settings."""
    monkeypatch.setenv("CARRYSIM_LEDGER", str(tmp_path / "default.db"))
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.delenv("FRED_API_KEY", raising=False)
    monkeypatch.delenv("OANDA_TOKEN", raising=False)
    monkeypatch.setenv("CARRYSIM_SOURCES_URL", "http://127.0.0.1:9")  # no test can reach a real service


@pytest.fixture(params=["sqlite", "postgresql"])
def ledger_address(request, tmp_path):
    """An empty place for a ledger, once as a file and once on the server at CARRYSIM_TEST_POSTGRES."""
    if request.param == "sqlite":
        return str(tmp_path / "ledger.db")
    return request.getfixturevalue("postgres_address")


@pytest.fixture
def postgres_address():
    with new_database() as address:
        yield address
