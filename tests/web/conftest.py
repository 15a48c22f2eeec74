import pytest

from tests.support.dashboard import filled, serving
from tests.support.databases import new_database


@pytest.fixture(scope="package")
def on_sqlite(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboard")
    account = filled(folder, str(folder / "ledger.db"))
    with serving(account.ledger) as client:
        client.account = account
        yield client


@pytest.fixture(scope="package")
def on_postgresql(tmp_path_factory):
    with new_database() as address:
        account = filled(tmp_path_factory.mktemp("dashboard"), address)
        with serving(address) as client:
            client.account = account
            yield client


@pytest.fixture(params=["on_sqlite", "on_postgresql"])
def site(request):
    """A client of a dashboard over the ledger of `filled`, which is its `account`'s."""
    return request.getfixturevalue(request.param)
