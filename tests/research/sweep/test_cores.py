import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from tests.support.commands import carrysim, finish, start, succeeds
from tests.support.databases import fetch
from tests.support.sweeping import InProcess, statuses, write_project

STEPS = ("--vary", "strategies.tilt.step=1..6")


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_two_workers_equal_one_process_and_a_crash_costs_only_its_point(tmp_path, monkeypatch):
    settings = write_project(tmp_path, mishaps={"3": "die"}, marker=str(tmp_path / "marker"))
    children = set(psutil.Process().children())
    outcome = carrysim("sweep", settings, *STEPS, "--workers", 2, "--json")
    assert set(psutil.Process().children()) <= children
    monkeypatch.setattr("carrysim.research.process_pool.on_cores", InProcess())
    expected = succeeds("sweep", settings, *STEPS, "--json", "--ledger", tmp_path / "other.db").json["points"]

    found = outcome.json["points"]
    assert (outcome.code, found.pop(2)["error"]) == (1, "Its worker process was killed by signal 9.")
    assert found == expected[:2] + expected[3:]


SCRIPT = """
from carrysim import Strategy
from carrysim.research.process_pool import on_cores

print("The script ran.")
SHARE = 0.25

class Tilt(Strategy):
    step: int = 1

    def decide(self, today, account):
        return {"EUR": SHARE * self.step}

print(*on_cores(lambda tilt: type(tilt)(step=2 * tilt.step).decide(None, None), [Tilt(), Tilt(step=2)], 1))
"""


def test_workers_take_a_scripts_own_strategy_and_run_none_of_the_users_files(tmp_path):
    (tmp_path / "signal.py").write_text("print('A file in the working folder ran.')")
    (script := tmp_path / "scripts" / "unguarded.py").parent.mkdir()
    script.write_text(SCRIPT)
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=90)
    assert (done.stdout, done.stderr) == ("The script ran.\n(0, {'EUR': 0.5}) (1, {'EUR': 1.0})\n", "")


@pytest.mark.parametrize(("ending", "status"), [(signal.SIGINT, "interrupted"), (signal.SIGKILL, "running")])
def test_a_stopped_sweep_leaves_no_worker_and_resumes(tmp_path, ledger, in_process, ending, status):
    marker = tmp_path / "marker"
    command = ("sweep", write_project(tmp_path, mishaps={"4": "hang"}, marker=str(marker)), *STEPS, "--json")
    # A test runner in the background ignores Ctrl-C, and its children would inherit that.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = start(*command, "--workers", 1, start_new_session=True)
    signal.signal(signal.SIGINT, previous)
    try:
        wait_until(lambda: marker.exists() and len(fetch(ledger, "SELECT * FROM sweep_results")) == 3)
        os.killpg(process.pid, ending)
        wait_until(lambda: is_gone(int(marker.read_text())), seconds=20)
    finally:
        outcome = finish(process, timeout=30)
    assert "Traceback" not in outcome.err
    assert statuses(ledger) == [(1, status)]

    resumed = succeeds(*command).json
    assert (resumed["run"], in_process.ran, statuses(ledger)) == (1, 4, [(1, "finished")])
    assert resumed["points"] == succeeds(*command).json["points"]
