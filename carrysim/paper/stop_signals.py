"""Stop a paper account cleanly on SIGTERM or Ctrl-C."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self


class Stopper:
    """Notes a signal, and raises KeyboardInterrupt at the next safe place. A second signal raises it at once.

    Raised at any moment, it could land in the middle of a day, or of a library's cleaning up.
    """

    def __init__(self) -> None:
        self._is_asked = False
        self._is_waiting = False

    def __enter__(self) -> Self:
        self._handlers = {
            number: signal.signal(number, self._ask) for number in (signal.SIGTERM, signal.SIGINT)
        }
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def check(self) -> None:
        if self._is_asked:
            raise KeyboardInterrupt

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """A long wait, for the clock or the network, which a signal cuts short."""
        self._is_waiting = True
        try:
            self.check()
            yield
        finally:
            self._is_waiting = False

    def _ask(self, *_: object) -> None:
        is_repeated, self._is_asked = self._is_asked, True
        if is_repeated or self._is_waiting:
            raise KeyboardInterrupt
