"""Time and memory to analyse a billion user-steps, beside the time it took to simulate them.

Each task is a process of its own on one core, imports included.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.speed import LINKS, STEP_S, hall, nearest_plan, peak_memory_mb

TABLES = ("coverage", "outages", "outage_lengths", "load", "handovers", "headings", "snr")


def do(task, path, users, duration_s):
    if task == "simulate":
        from mmsim.simulation.simulate import simulate

        scenario = hall("wrapped_normal", users, duration_s)
        simulate(scenario, nearest_plan(scenario), path, workers=1)
    elif task == "verdict":
        from mmsim.analysis.results import analyze

        analyze(path)
    else:
        from mmsim.analysis.tables import Analysis

        with Analysis(path) as analysis:
            for _ in analysis.chunks(task):
                pass
    print(json.dumps([time.process_time(), peak_memory_mb()]))


def measure(*job):
    command = [sys.executable, "-m", "benchmarks.analysis", "--job", json.dumps(job)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a minute of 100 users, to see that it works")
    parser.add_argument("--job", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.job:
        do(*json.loads(arguments.job))
        return
    users, duration_s = (100, 60) if arguments.quick else (1000, 10_000)
    print(f"{users:,} users with {LINKS} links each, {users * duration_s / STEP_S:,.0f} user-steps\n")
    print("| Task | CPU s | Share of the simulation | Peak memory MB |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path, simulated_s = Path(folder) / "trace.h5", None
        for task in ("simulate", "verdict", *TABLES):
            cpu_s, memory_mb = measure(task, str(path), users, duration_s)
            simulated_s = simulated_s or cpu_s
            name = f"`{task}` table" if task in TABLES else task.capitalize()
            print(f"| {name} | {cpu_s:.1f} | {cpu_s / simulated_s:.2f} | {memory_mb:.0f} |", flush=True)
        print(f"\nThe trace takes {path.stat().st_size / 1e6:.0f} MB.")


if __name__ == "__main__":
    main()
