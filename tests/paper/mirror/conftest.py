import functools
import importlib.util
import shutil
import sys

import pytest

from carrysim.paper.mirror.oanda import Oanda
from carrysim.storage import engines
from tests.support.mirroring import Mirrored
from tests.support.practice_broker import TOKEN, PracticeBroker


@pytest.fixture(autouse=True)
def _no_repeated_set_up(monkeypatch):
    # Each wake still opens new connections, but does not compile its SQL again.
    monkeypatch.setattr(engines, "connect", functools.cache(engines.connect))
    # httpcore would search the whole path for this optional package four times a request.
    if importlib.util.find_spec("sniffio") is None:
        monkeypatch.setitem(sys.modules, "sniffio", None)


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
