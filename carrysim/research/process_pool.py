"""Run a task over many items in worker processes on this machine.

The pools of the standard library and of loky lose every pending item when one process dies, and their workers
outlive a parent that is killed. The first also run a user's script again. loky's run a `signal.py` in the
working folder, and leave two processes behind. These workers lose one item, and do none of that.
"""

import io
import linecache
import marshal
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import CodeType
from typing import TypeVar

from carrysim.config.errors import CarrysimError
from carrysim.research.worker import messages, send
from carrysim.strategies.mistakes import shown_name

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# One thread a worker, and one order for sets of text, so that no result depends on the worker.
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"),
    "PYTHONHASHSEED": "0",
}
_POLL_SECONDS = 0.5


@dataclass(frozen=True)
class Lost:
    """Stands for the answer to an item whose worker died."""

    reason: str


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def packed(value: object) -> bytes:
    """For `pickle.loads` in another process. Code that it cannot import, such as a notebook's, goes along."""
    import cloudpickle

    from carrysim.config.model import prepare_to_pickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, each: object) -> object:
            if isinstance(each, CodeType):  # cloudpickle would drop the file's name, which messages need
                name = shown_name(each.co_filename)
                lines = linecache.getlines(each.co_filename)
                return _code_with_source, (marshal.dumps(_renamed(each, name)), lines)
            prepare_to_pickle(each)
            # A WindowsPath cannot be made on Linux, nor a PosixPath on Windows.
            return (Path, (each.as_posix(),)) if isinstance(each, Path) else super().reducer_override(each)

    Pickler(content := io.BytesIO()).dump(value)
    return content.getvalue()


def _renamed(code: CodeType, file: str) -> CodeType:
    within = tuple(_renamed(each, file) if isinstance(each, CodeType) else each for each in code.co_consts)
    return code.replace(co_filename=file, co_consts=within)


def _code_with_source(content: bytes, lines: list[str]) -> CodeType:
    code: CodeType = marshal.loads(content)
    if lines:  # with no time of change, linecache keeps them
        linecache.cache[code.co_filename] = (0, None, lines, code.co_filename)
    return code


def on_cores(
    task: Callable[[Item], Answer], items: Sequence[Item], workers: int | None = None
) -> Generator[tuple[int, Answer | Lost]]:
    """Yield each item's index and answer as it arrives. Closing the generator ends the workers.

    A worker takes consecutive items while it can, so that the task can reuse what neighbours share.
    The task and the items may hold classes and functions of a script or a notebook. The answers may not.
    """
    inbox: queue.SimpleQueue[tuple[_Worker, bytes | None]] = queue.SimpleQueue()
    waiting, setup = _Waiting(len(items)), packed(task)
    alive: set[_Worker] = set()
    try:
        while waiting or alive:
            while len(alive) < (workers or usable_cores()) and len(waiting) > _starting(alive):
                alive.add(worker := _Worker(inbox))
                worker.send(setup)
            try:
                worker, message = inbox.get(timeout=_POLL_SECONDS)  # Windows sees Ctrl-C only between waits
            except queue.Empty:
                continue
            if worker not in alive:
                continue
            index, worker.index = worker.index, None
            if message is not None and waiting:
                worker.index = waiting.take(after=index)
                worker.send(packed(items[worker.index]))
            else:
                alive.remove(worker)
                ending = worker.stop()
                if message is None and index is None:
                    raise CarrysimError(f"A worker process {ending} as it started.")
            if index is not None:
                yield (
                    index,
                    Lost(f"Its worker process {ending}.") if message is None else pickle.loads(message),
                )
    finally:
        for worker in alive:
            worker.stop()


class _Waiting:
    """The indices that no worker has taken, as runs of consecutive ones."""

    def __init__(self, count: int) -> None:
        self._runs = [range(count)] if count else []

    def __len__(self) -> int:
        return sum(map(len, self._runs))

    def take(self, after: int | None) -> int:
        """The next index `after` a worker's last, or else the first of all, or the middle of the longest run."""
        follows = 0 if after is None else after + 1
        run = next((run for run in self._runs if run.start == follows), None) or max(self._runs, key=len)
        at = 0 if run.start == follows else len(run) // 2
        self._runs.remove(run)
        self._runs += filter(None, (run[:at], run[at + 1 :]))
        return run[at]


def _starting(workers: set["_Worker"]) -> int:
    return sum(worker.index is None for worker in workers)


class _Worker:
    """`index` is that of the item in hand. Each of its messages goes to `inbox`, and then None."""

    def __init__(self, inbox: "queue.SimpleQueue[tuple[_Worker, bytes | None]]") -> None:
        self.index: int | None = None
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "carrysim.research.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **_ENVIRONMENT, "PYTHONPATH": os.pathsep.join(sys.path)},
            # Out of reach of the terminal's Ctrl-C, which is the parent's to handle.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        threading.Thread(target=self._listen, args=(inbox,), daemon=True).start()

    def _listen(self, inbox: "queue.SimpleQueue[tuple[_Worker, bytes | None]]") -> None:
        assert self._process.stdout is not None
        with self._process.stdout as answers:
            for message in messages(answers):
                inbox.put((self, message))
        inbox.put((self, None))

    def send(self, message: bytes) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # its death reaches the inbox
            send(self._process.stdin, message)

    def stop(self) -> str:
        """End the process, and say how it ended."""
        assert self._process.stdin is not None
        self._process.kill()
        status = self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()
        return f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
