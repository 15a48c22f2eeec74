"""A small project to sweep: a market, a user's strategy with a module of its own, and settings."""

from tests.support.databases import fetch
from tests.support.markets import random_history, write_market, write_settings

STRATEGY = '''
import os, signal, sys, time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))
from carrysim import Strategy


class Tilt(Strategy):
    """At the chosen `step` it has a mishap, unless the file `marker` says that it has had one."""

    step: int = 1
    mishaps: dict[str, str] = {}
    marker: str = ""

    def decide(self, today, account):
        mishap = self.mishaps.get(str(self.step))
        if mishap and today.day_number == 5 and not os.path.exists(self.marker):
            if self.marker:
                Path(self.marker + ".new").write_text(str(os.getpid()))
                os.replace(self.marker + ".new", self.marker)
            if mishap == "die":
                os.kill(os.getpid(), signal.SIGKILL)
            if mishap == "hang":
                time.sleep(100)
            raise ValueError("no good")
        if today.starts_month:
            import tilt_memory

            print("deciding")
            tilt_memory.calls.append(today.date)
            return {"EUR": 0.01 * self.step * len(tilt_memory.calls), "JPY": -account.random().random()}
'''


def write_project(folder, **tilt):
    """Returns the settings file."""
    write_market(folder / "market", random_history(days=70, pairs=4))
    (folder / "tilt.py").write_text(STRATEGY)
    (folder / "tilt_memory.py").write_text("calls = []\n")
    strategies = {"tilt": {"kind": "tilt.py:Tilt", **tilt}, "carry": {"kind": "long_short", "size": 2}}
    return write_settings(folder / "sweep.toml", data={"folder": "market"}, strategies=strategies)


class InProcess:
    """Stands in for `on_cores`, where starting processes would add nothing but time."""

    def __init__(self):
        self.ran = 0
        self.interrupt_after = None

    def __call__(self, study, points, workers=None):
        for index, point in enumerate(points):
            if index == self.interrupt_after:
                self.interrupt_after = None
                raise KeyboardInterrupt
            self.ran += 1
            yield index, study(point)


def statuses(ledger):
    return fetch(ledger, "SELECT id, status FROM runs WHERE kind = 'sweep' ORDER BY id")
