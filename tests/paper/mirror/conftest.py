import shutil

import pytest

from carrysim.paper.mirror.oanda import Oanda
from tests.support.mirroring import Mirrored
from tests.support.practice_broker import TOKEN, PracticeBroker


@pytest.fixture
def broker(monkeypatch):
    monkeypatch.setenv("OANDA_TOKEN", TOKEN)
    # Commands read the real clock, and the tests must pass at any time of day.
    is_paused = Oanda.is_paused
    monkeypatch.setattr(
        Oanda, "is_paused", lambda self, moment: moment.year < 2020 and is_paused(self, moment)
    )
    with PracticeBroker() as running:
        yield running


@pytest.fixture
def make_mirrored(tmp_path, empty_ledger, broker):
    return lambda **settings: Mirrored(tmp_path, str(shutil.copy(empty_ledger, tmp_path)), broker, **settings)


@pytest.fixture
def mirrored(make_mirrored):
    return make_mirrored()
