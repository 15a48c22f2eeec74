import pytest

from tests.support.polling import TODAY, small_market
from tests.support.services import Services


@pytest.fixture(scope="module")
def _server():
    with Services(*small_market()) as server:
        yield server


@pytest.fixture
def services(_server, monkeypatch):
    """The loopback services, in good health. Even default settings lead to them."""
    monkeypatch.setenv("CARRYSIM_SOURCES_URL", _server.url)
    _server.today = TODAY
    for record in (_server.outages, _server.stopped, _server.requests):
        record.clear()
    return _server
