import pytest

from tests.support.sweeping import InProcess


@pytest.fixture
def in_process(monkeypatch):
    runner = InProcess()
    monkeypatch.setattr("carrysim.research.process_pool.on_cores", runner)
    return runner


@pytest.fixture
def ledger(tmp_path):
    """The default ledger of a test."""
    return tmp_path / "default.db"
