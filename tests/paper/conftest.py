import shutil

import pytest

from carrysim.config.currencies import G10
from carrysim.storage.ledger import Ledger
from tests.support.markets import random_history
from tests.support.paper import Account, Live
from tests.support.services import Services


@pytest.fixture
def account(tmp_path, ledger_address):
    """On SQLite and on PostgreSQL."""
    return Account(tmp_path, ledger_address, days=40)


@pytest.fixture(scope="session")
def empty_ledger(tmp_path_factory):
    Ledger(path := tmp_path_factory.mktemp("empty") / "ledger.db", create=True).close()
    return path


@pytest.fixture
def local_account(tmp_path, empty_ledger):
    return Account(tmp_path, str(shutil.copy(empty_ledger, tmp_path)), days=40)


@pytest.fixture(scope="session")
def history():
    return random_history(seed=3, days=260, pairs=4)


@pytest.fixture(scope="session")
def days(history):
    return list(history.spot.index.date[170:])


@pytest.fixture
def services(history):
    with Services(history.spot, history.rates, history.risk) as running:
        yield running


@pytest.fixture(scope="session")
def fetched_ledger(tmp_path_factory, history, days):
    folder = tmp_path_factory.mktemp("fetched")
    with Services(history.spot, history.rates, history.risk) as services:
        return Live(services, folder, str(folder / "l.db"), days[0], currencies=list(G10[:5])).ledger


@pytest.fixture
def live(services, tmp_path, days, fetched_ledger):
    ledger = str(shutil.copy(fetched_ledger, tmp_path))
    return Live(services, tmp_path, ledger, days[0], is_fetched=True, currencies=list(G10[:5]))
