"""Run a study's points on a Dask cluster."""

import logging
import pickle
import queue
import time
import uuid
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from carrysim.config.errors import CarrysimError, SettingsError, how_to_install
from carrysim.config.settings import Settings
from carrysim.config.version import VERSION
from carrysim.research.process_pool import Lost, packed
from carrysim.research.sweep.sources import engine_digest
from carrysim.research.sweep.study import Outcome, Study

CONNECT_SECONDS = 10.0
NO_WORKER_SECONDS = 120.0
_POLL_SECONDS = 1.0
_IN_FLIGHT = 2_000

_log = logging.getLogger("carrysim")


class Cluster:
    """A connected scheduler. Call it as `on_cores` is called."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self._last_staffed = time.monotonic()
        self._is_waiting = False

    def __call__(self, study: Study, points: Sequence[Settings]) -> Generator[tuple[int, Outcome | Lost]]:
        # As a task and not scattered, so that the scheduler can make it again when its worker is lost.
        prefix = f"carrysim-{uuid.uuid4().hex}"
        sent = self._client.submit(bytes, packed(study), key=f"{prefix}-study")
        waiting = list(reversed(range(len(points))))
        flying: dict[Any, int] = {}
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while waiting or flying:
            while waiting and len(flying) < _IN_FLIGHT:
                index = waiting.pop()
                point = packed(points[index])
                future = self._client.submit(_replay, engine_digest(), sent, point, key=(prefix, index))
                flying[future] = index
                future.add_done_callback(done.put)
            try:
                future = done.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                self._check_workers()
                continue
            self._last_staffed = time.monotonic()
            yield flying.pop(future), self._answer(future)

    def _answer(self, future: Any) -> Outcome | Lost:
        from distributed import KilledWorker

        try:
            outcome: Outcome = future.result()
        except KilledWorker:
            return Lost("Every Dask worker that took it died.")
        except CarrysimError:
            raise
        except Exception as error:
            if future.status != "error":
                raise self._gone() from None
            raise CarrysimError(
                f"The Dask cluster at {self._address} could not run a point: {type(error).__name__}: {error}. "
                f"Its scheduler and workers need carrysim {VERSION}, with the same libraries as here."
            ) from None
        return outcome

    def _check_workers(self) -> None:
        if self._client.status != "running":
            raise self._gone()
        try:
            is_staffed = bool(self._client.nthreads())
        except OSError:
            raise self._gone() from None
        if is_staffed:
            self._last_staffed, self._is_waiting = time.monotonic(), False
        elif time.monotonic() - self._last_staffed > NO_WORKER_SECONDS:
            raise CarrysimError(
                f"The Dask scheduler at {self._address} has had no worker for {NO_WORKER_SECONDS:g} s. "
                f"Start one with: dask worker {self._address} --nthreads 1"
            )
        elif not self._is_waiting:
            self._is_waiting = True
            _log.info("The Dask scheduler at %s has no worker. Waiting for one.", self._address)

    def _gone(self) -> CarrysimError:
        return CarrysimError(
            f"The connection to the Dask scheduler at {self._address} was lost. "
            "Start it again, or leave out --scheduler to finish on this machine's cores."
        )


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise SettingsError(f"--scheduler needs Dask, which is an extra. {how_to_install('dask')}") from None
    if not address.strip():  # Dask would start a cluster of its own
        raise SettingsError("--scheduler is empty. Give an address such as tcp://127.0.0.1:8786.")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (ValueError, TypeError) as error:
        raise SettingsError(
            f"--scheduler {address} is not an address such as tcp://127.0.0.1:8786: {error}."
        ) from None
    except OSError:
        raise CarrysimError(
            f"No Dask scheduler answered at {address} within {CONNECT_SECONDS:g} s. Check the address and "
            "that `dask scheduler` runs there, or leave out --scheduler to use this machine's cores."
        ) from None
    # Dask logs a traceback for a lost scheduler, which gets a plain message here.
    dask_log = logging.getLogger("distributed.client")
    was_disabled, dask_log.disabled = dask_log.disabled, True
    try:
        with client:
            yield Cluster(client, address)
    finally:
        dask_log.disabled = was_disabled


def _replay(engine: str, study: bytes, point: bytes) -> Outcome:
    if engine != engine_digest():
        raise CarrysimError(
            f"A Dask worker runs another version of carrysim ({VERSION}, or an edited copy), "
            "so its results could differ. Install the same one everywhere."
        )
    return _unpacked(study)(pickle.loads(point))


@lru_cache(maxsize=1)
def _unpacked(study: bytes) -> Study:
    unpacked: Study = pickle.loads(study)
    return unpacked
