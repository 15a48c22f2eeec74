"""A progress bar in a notebook. It needs no widget library, and leaves nothing behind."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from carrysim.simulator.replay import Progress

_SECONDS_BETWEEN = 0.2


@contextmanager
def notebook_progress(description: str) -> Iterator[Progress | None]:
    """Yields a function of (done, total), or None outside a notebook."""
    ipython: Any = sys.modules.get("IPython")
    if ipython is None or not hasattr(ipython.get_ipython(), "kernel"):
        yield None
        return
    bar = ipython.display.display(_bar(description, ""), raw=True, display_id=True)
    shown_at = -math.inf

    def show(done: int, total: int) -> None:
        nonlocal shown_at
        if time.monotonic() - shown_at >= _SECONDS_BETWEEN:
            shown_at = time.monotonic()
            bar.update(
                _bar(f"{description}: {done:,} of {total:,}", f'value="{done}" max="{total}"'), raw=True
            )

    try:
        yield show
    finally:
        bar.update({"text/html": "", "text/plain": ""}, raw=True)


def _bar(text: str, attributes: str) -> dict[str, str]:
    return {"text/html": f"<progress {attributes}></progress> {text}", "text/plain": text}
