"""Campaigns: the paper's figures, the gain from a second worker, and very many small runs.

Each campaign is a process of its own, timed from its start to its last file.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

PAPER = Path(__file__).parents[1] / "scenarios" / "paper" / "campaign.toml"

# As small as a run gets, so that the campaign's own costs show.
SMALL_SCENARIO = """
venue = { width_m = 10, depth_m = 10 }
access_points = { grid = [2, 1], height_m = 4 }
users = [{ count = 1, height_m = 1, usage = "pocket", beta = 0.5, orientation = { model = "uniform" } }]
"""
SMALL_BETAS = [0.1, 0.2, 0.3, 0.4]
SMALL_CAMPAIGN = f'scenario = "scenario.toml"\nplan_only = true\nsweep.users.beta = {SMALL_BETAS}\n'


class Cost(NamedTuple):
    wall_s: float
    parent_mb: float
    worker_mb: float  # of the largest


def measure(file, folder, runs, workers, report=True):
    command = [sys.executable, "-m", "mmsim", "campaign", file, "-o", folder]
    command += ["--set", f"runs={runs}", "--workers", str(workers), *([] if report else ["--no-report"])]
    started, parent_mb, worker_mb = time.perf_counter(), 0.0, 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            try:
                parent = psutil.Process(process.pid)
                parent_mb = max(parent_mb, parent.memory_info().rss / 1e6)
                worker_mb = max([worker_mb, *(child.memory_info().rss / 1e6 for child in parent.children())])
                process.wait(timeout=0.2)
            except (psutil.NoSuchProcess, subprocess.TimeoutExpired):
                continue
    if process.returncode:
        raise SystemExit(f"the campaign ended with status {process.returncode}")
    return Cost(time.perf_counter() - started, parent_mb, worker_mb)


def plain_loop_s(file, runs):
    """The time of one run in a loop in this process, with no worker and nothing stored."""
    from mmsim.campaign.campaign import read_campaign
    from mmsim.campaign.job import RunId

    job = read_campaign(file).job
    job.perform(RunId(0, 0))
    started = time.perf_counter()
    for run in range(runs):
        for point in range(len(job.points)):
            job.perform(RunId(point, run))
    return (time.perf_counter() - started) / (runs * len(job.points))


def rows_in(folder):
    with (folder / "results.csv").open("rb") as stream:
        return sum(1 for _ in stream) - 1


def paper_rows(folder, layouts, scaling_layouts):
    loop_s = plain_loop_s(PAPER, 2)
    one, two = (measure(PAPER, folder / f"w{count}", scaling_layouts, count, False) for count in (1, 2))
    if (folder / "w1/results.csv").read_bytes() != (folder / "w2/results.csv").read_bytes():
        raise SystemExit("one worker and two gave different results")
    runs = rows_in(folder / "w1")
    yield (
        f"Paper, {scaling_layouts} layouts",
        runs,
        1,
        one,
        f"{runs * loop_s / one.wall_s:.2f} x a plain loop",
    )
    yield f"Paper, {scaling_layouts} layouts", runs, 2, two, f"{one.wall_s / two.wall_s:.2f} x one worker"
    whole, runs = measure(PAPER, folder / "paper", layouts, 2), rows_in(folder / "paper")
    ratio = f"{runs * loop_s / whole.wall_s:.2f} x a plain loop"
    yield f"Paper, {layouts} layouts, with figures", runs, 2, whole, ratio


def small_rows(folder, most_runs):
    (folder / "scenario.toml").write_text(SMALL_SCENARIO)
    (file := folder / "campaign.toml").write_text(SMALL_CAMPAIGN)
    loop_s = plain_loop_s(file, 100)
    for runs in (most_runs // 20, most_runs):
        cost = measure(file, folder / f"small{runs}", runs // len(SMALL_BETAS), 2)
        yield "Small runs", runs, 2, cost, f"{runs * loop_s / cost.wall_s:.2f} x a plain loop"
    again = measure(file, folder / f"small{most_runs}", most_runs // len(SMALL_BETAS), 2)
    yield (
        "Small runs, resumed when finished",
        most_runs,
        2,
        again,
        f"{cost.wall_s / again.wall_s:.0f} x running them",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few layouts, and 2,000 small runs")
    parser.add_argument("--only", choices=["paper", "small"])
    parser.add_argument("--small-runs", type=int, default=100_000, help="how many; default 100,000")
    options = parser.parse_args()
    print("| Campaign | Runs | Workers | Time (s) | Speed | Parent (MB) | Worker (MB) |")
    print("|---|--:|--:|--:|---|--:|--:|")
    with tempfile.TemporaryDirectory() as name:
        parts = {
            "paper": paper_rows(Path(name), *((3, 2) if options.quick else (200, 30))),
            "small": small_rows(Path(name), 2_000 if options.quick else options.small_runs),
        }
        for part in [options.only] if options.only else parts:
            for label, runs, workers, cost, ratio in parts[part]:
                memory = f"{cost.parent_mb:.0f} | {cost.worker_mb:.0f}"
                print(
                    f"| {label} | {runs:,} | {workers} | {cost.wall_s:.1f} | {ratio} | {memory} |", flush=True
                )


if __name__ == "__main__":
    main()
