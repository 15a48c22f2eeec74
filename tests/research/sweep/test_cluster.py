import socket
import subprocess
import sys

import pytest

from carrysim.config.errors import CarrysimError
from carrysim.config.loading import load_settings
from carrysim.research.sweep import cluster
from carrysim.research.sweep.axes import parse_axis
from carrysim.research.sweep.plan import plan_sweep
from carrysim.research.sweep.run import run_sweep
from carrysim.storage.ledger import Ledger
from tests.support.commands import refusal, succeeds
from tests.support.markets import write_settings
from tests.support.sweeping import InProcess, statuses, write_project

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

GRID = "strategies.tilt.step=1..12"
LOOPBACK = "127.0.0.1"


@pytest.fixture
def scheduler():
    options = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    with distributed.LocalCluster(
        n_workers=0, host=LOOPBACK, protocol="tcp", dashboard_address=None, scheduler_kwargs=options
    ) as local:
        yield local
        # A cluster whose scheduler a test has closed would otherwise call it for 30 s.
        with dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
            local.close()


@pytest.fixture
def workers(scheduler, tmp_path):
    """Two processes with no nanny, so that one that dies stays dead."""
    command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
    command += ["--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0", "--no-nanny"]
    command += ["--nthreads", "2", "--local-directory", str(tmp_path / "dask")]
    processes = [subprocess.Popen(command) for _ in range(2)]
    try:
        with distributed.Client(scheduler, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_that_lacks_the_strategy_and_loses_a_worker_equals_the_local_result(
    tmp_path, ledger, scheduler, workers, monkeypatch
):
    address = scheduler.scheduler_address
    file = write_project(tmp_path, mishaps={"6": "die"}, marker=str(tmp_path / "marker"))
    sweep = plan_sweep(load_settings(file), [parse_axis(GRID)], None, print)
    for name in ("tilt.py", "tilt_memory.py", "market/spot.csv"):
        (tmp_path / name).unlink()
    with Ledger(ledger, create=True) as opened:
        with cluster.connected(address) as runner:
            results = run_sweep(sweep, opened, runner)
        run, remote = results.run, results.rows
        assert sorted(worker.poll() or 0 for worker in workers) == [-9, 0]
        assert (run.status, len({row["final_equity"] for row in remote})) == ("finished", 13)

        command = ("sweep", write_project(tmp_path), "--vary", GRID, "--scheduler", address)
        sweep = plan_sweep(load_settings(command[1]), [parse_axis(GRID)], None, print)
        assert remote == run_sweep(sweep, opened, InProcess()).rows

    # Inside an overlay and a blend too, the user's code and a file of weights go along.
    (weights := tmp_path / "weights.csv").write_text("date,EUR\n2015-01-20,0.5\n")
    parts = {"tilt": {"kind": "tilt.py:Tilt"}, "mine": {"kind": "weights", "file": "weights.csv"}}
    blend = {"kind": "blend", "parts": {name: part | {"share": 0.5} for name, part in parts.items()}}
    nested = write_settings(
        tmp_path / "nested.toml",
        data={"folder": "market"},
        strategies={"s": {"kind": "overlay", "strategy": blend}},
    )
    sweep = plan_sweep(
        load_settings(nested), [parse_axis("strategies.s.strategy.parts.tilt.step=1,9")], None, print
    )
    local = run_sweep(sweep, None, InProcess()).rows
    for path in (weights, tmp_path / "tilt.py", tmp_path / "tilt_memory.py"):
        path.unlink()
    with cluster.connected(address) as runner:
        assert run_sweep(sweep, None, runner).rows == local
    assert len({row["final_equity"] for row in local} - {None}) == 2

    write_project(tmp_path)
    by_command = succeeds(*command, "--json").json["points"]
    assert [row["final_equity"] for row in by_command] == [row["final_equity"] for row in remote]
    monkeypatch.setattr(cluster, "engine_digest", lambda: "another")
    assert "runs another version of carrysim" in refusal(*command)


def test_a_scheduler_with_no_worker_is_waited_for_and_then_reported(tmp_path, scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.02)
    monkeypatch.setattr(cluster, "NO_WORKER_SECONDS", 0.3)
    message = refusal(
        "sweep", write_project(tmp_path), "--vary", GRID, "--scheduler", scheduler.scheduler_address
    )
    assert "has had no worker for 0.3 s" in message


def test_a_scheduler_that_goes_away_is_reported(tmp_path, ledger, scheduler):
    sweep = plan_sweep(load_settings(write_project(tmp_path)), [parse_axis(GRID)], None, print)
    with Ledger(ledger, create=True) as opened, cluster.connected(scheduler.scheduler_address) as runner:
        scheduler.loop.add_callback(scheduler.loop.call_later, 0.3, scheduler.scheduler.close)
        with pytest.raises(CarrysimError, match=r"connection to the Dask scheduler at .* was lost"):
            run_sweep(sweep, opened, runner)
    assert statuses(ledger) == [(1, "failed")]


def test_an_unreachable_scheduler_is_named_and_starts_no_run(tmp_path, ledger, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{closed.getsockname()[1]}"
        message = refusal("sweep", write_project(tmp_path), "--vary", GRID, "--scheduler", address)
    assert f"No Dask scheduler answered at {address}" in message
    assert statuses(ledger) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--scheduler", ""], "--scheduler is empty"),
        (["--scheduler", f"tcp://{LOOPBACK}:port"], "is not an address"),
        (["--scheduler", f"http://{LOOPBACK}:9"], "is not an address"),
        (["--scheduler", f"tcp://{LOOPBACK}:9", "--workers", "2"], "not both"),
    ],
)
def test_a_wrong_scheduler_option_is_explained(tmp_path, options, message):
    assert message in refusal("sweep", write_project(tmp_path), "--vary", GRID, *options)


def test_without_dask_the_message_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    message = refusal("sweep", write_project(tmp_path), "--vary", GRID, "--scheduler", f"tcp://{LOOPBACK}:9")
    assert 'pip install -e ".[dask]"' in message
