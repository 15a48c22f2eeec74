import pytest

from tests.support.paper import Account


@pytest.fixture
def account(tmp_path, ledger_address):
    """On SQLite and on PostgreSQL."""
    return Account(tmp_path, ledger_address, days=40)


@pytest.fixture
def local_account(tmp_path):
    return Account(tmp_path, str(tmp_path / "ledger.db"), days=40)
