import pytest

from carrysim.config.currencies import G10
from tests.support.markets import random_history
from tests.support.paper import Account, Live
from tests.support.services import Services


@pytest.fixture
def account(tmp_path, ledger_address):
    """On SQLite and on PostgreSQL."""
    return Account(tmp_path, ledger_address, days=40)


@pytest.fixture
def local_account(tmp_path):
    return Account(tmp_path, str(tmp_path / "ledger.db"), days=40)


@pytest.fixture(scope="module")
def history():
    return random_history(seed=3, days=260, pairs=4)


@pytest.fixture
def days(history):
    return list(history.spot.index.date[170:])


@pytest.fixture
def services(history):
    with Services(history.spot, history.rates, history.risk) as running:
        yield running


@pytest.fixture
def live(services, tmp_path, days):
    return Live(services, tmp_path, str(tmp_path / "l.db"), days[0], currencies=list(G10[:5]))
