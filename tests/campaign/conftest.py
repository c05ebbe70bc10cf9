from concurrent.futures import Future

import pytest

from mmsim.campaign import dispatch, running
from mmsim.campaign.job import perform_batch

SCENARIO = """
[venue]
width_m = 20.0
depth_m = 20.0

[access_points]
positions = "sites.csv"
height_m = 4.0

[[users]]
count = 2
height_m = 1.0
usage = "head"
beta = 0.6
orientation = { model = "uniform" }

[simulation]
duration_s = 20
step_s = 0.1
replications = 1
"""
SITES = "x_m,y_m\n0,0\n20,0\n0,20\n20,20\n"


@pytest.fixture
def campaign(tmp_path):
    """Writes a campaign file on a small scenario. It only plans, unless told otherwise."""
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    (tmp_path / "sites.csv").write_text(SITES)

    def write(body='[sweep]\n"users.beta" = [0.5, 0.88]', *, runs=4, plan_only=True, name="campaign"):
        path = tmp_path / f"{name}.toml"
        head = f'scenario = "scenario.toml"\nruns = {runs}\nplan_only = {str(plan_only).lower()}\n'
        path.write_text(head + body, encoding="utf-8")
        return path

    return write


@pytest.fixture
def stepwise(monkeypatch):
    """Runs go out one by one and progress is told of each, however fast the machine."""
    monkeypatch.setattr(dispatch, "_BATCH_S", 0)
    monkeypatch.setattr(dispatch, "_TICK_S", 0.002)


class InlineExecutor:
    """Performs each batch at once, which spares most tests the start of a worker."""

    def __init__(self, packed_job, *_):
        self.packed_job = packed_job

    def slots(self):
        return 1

    def submit(self, batch):
        future = Future()
        future.set_result(perform_batch(self.packed_job, batch))
        return future

    def close(self):
        pass


@pytest.fixture
def run(tmp_path):
    """Runs a campaign in this process, into a folder under the test's own."""

    def run_inline(file, folder="out", report=False, **options):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(running, "LocalExecutor", InlineExecutor)
            return running.run_campaign(file, tmp_path / folder, report=report, **options)

    return run_inline
