"""The brokers that `[paper.mirror]` can name."""

from contextlib import AbstractContextManager

from carrysim.config.mirror import MirrorSettings
from carrysim.paper.mirror.interface import Broker
from carrysim.paper.mirror.oanda import open_oanda

_OPENERS = {"oanda": open_oanda}


def open_broker(settings: MirrorSettings) -> AbstractContextManager[Broker]:
    return _OPENERS[settings.broker](settings)
