"""A worker process. It is sent a task, then items, and answers each. It ends the moment its input closes."""

import os
import pickle
import queue
import sys
import threading
import traceback
from collections.abc import Iterator
from typing import IO

_LENGTH_BYTES = 8


def send(stream: IO[bytes], message: bytes) -> None:
    stream.write(len(message).to_bytes(_LENGTH_BYTES) + message)
    stream.flush()


def messages(stream: IO[bytes]) -> Iterator[bytes]:
    """Until the other end closes or dies."""
    while length := int.from_bytes(stream.read(_LENGTH_BYTES)):
        if len(message := stream.read(length)) < length:
            return
        yield message


def serve() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A strategy may print or ask for input, which must not touch those two.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        for message in messages(requests):
            inbox.put(message)
        os._exit(0)  # The parent is gone, perhaps killed outright, so stop even in the middle of an item.

    threading.Thread(target=listen, daemon=True).start()
    task = pickle.loads(inbox.get())
    send(answers, b"ready")
    while True:
        answer = task(pickle.loads(inbox.get()))
        sys.stdout.flush()
        send(answers, pickle.dumps(answer))


if __name__ == "__main__":
    try:
        serve()
    except BrokenPipeError:
        pass
    except BaseException:
        traceback.print_exc()
    os._exit(1)
