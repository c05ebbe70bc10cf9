"""A real Dask scheduler and two worker processes, all confined to the loopback interface."""

import json
import os
import runpy
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from mmsim.campaign import cluster as cluster_module
from mmsim.campaign.results import open_campaign
from mmsim.campaign.running import run_campaign
from mmsim.errors import InputError

pytest.importorskip("distributed")

# Stops a socket before it is used, and leaves a mark, since Dask logs most errors and carries on.
GUARD = """
import os, sys

def guard(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto") and "STRAY_SOCKETS" in os.environ:
        if isinstance(arguments[1], tuple) and arguments[1][0] != "127.0.0.1":
            with open(os.environ["STRAY_SOCKETS"], "a") as log:
                print(event, arguments[1], file=log)
            raise RuntimeError("only 127.0.0.1 may be used")

sys.addaudithook(guard)
"""
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


@pytest.fixture
def start(tmp_path_factory, monkeypatch):
    """Starts one of Dask's commands in an empty folder."""
    home, processes = tmp_path_factory.mktemp("cluster"), []
    (home / "guard.py").write_text(GUARD)
    monkeypatch.setenv("STRAY_SOCKETS", str(home / "stray"))
    runpy.run_path(str(home / "guard.py"))

    def start_command(name, *arguments):
        program = f"import guard; from distributed.cli.dask_{name} import main; main()"
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2]), "TMPDIR": str(home)}
        command = [sys.executable, "-c", program, *arguments, *LOOPBACK]
        processes.append(subprocess.Popen(command, cwd=home, env=environment))
        return processes[-1]

    yield start_command
    for process in processes:
        process.kill()
        process.wait()
    assert not (home / "stray").exists(), (home / "stray").read_text()


def address_in(scheduler_file, scheduler):
    while scheduler.poll() is None:
        try:
            return json.loads(scheduler_file.read_text())["address"]
        except (OSError, ValueError):
            time.sleep(0.05)
    pytest.fail("the scheduler did not start")


def test_a_cluster_that_loses_a_worker_gives_the_results_of_one_process(
    campaign, run, start, tmp_path, stepwise
):
    scheduler = start("scheduler", "--port", "0", "--scheduler-file", str(tmp_path / "scheduler.json"))
    address = address_in(tmp_path / "scheduler.json", scheduler)
    workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
    file = campaign('keep_traces = "all"\n[sweep]\nusers.beta = [0.5, 0.88]', runs=4, plan_only=False)
    expected, killed_at = run(file, "local").folder, []
    sites = (tmp_path / "sites.csv").read_text()
    from distributed import Client

    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)

    def disturb(done, total):
        (tmp_path / "sites.csv").unlink(missing_ok=True)  # as if the workers had another disk
        if done and not killed_at:
            killed_at.append(done)
            workers[0].kill()

    results = run_campaign(file, tmp_path / "out", scheduler=address, report=False, progress=disturb)
    assert killed_at[0] < 8
    assert (results.folder / "results.csv").read_bytes() == (expected / "results.csv").read_bytes()
    assert all((results.folder / trace).is_file() for trace in results.table()["trace"])

    (tmp_path / "sites.csv").write_text(sites)
    with pytest.raises(InputError, match="the scheduler has gone"):
        more = {"runs": 50}
        run_campaign(
            file, tmp_path / "out", scheduler=address, overrides=more, progress=lambda *_: scheduler.kill()
        )
    assert open_campaign(tmp_path / "out").finished >= 8


def test_a_scheduler_that_does_not_answer_is_reported(campaign, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            run_campaign(campaign(), tmp_path / "out", scheduler=f"127.0.0.1:{deaf.getsockname()[1]}")
