import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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
