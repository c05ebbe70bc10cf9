"""Time and size of report.html, beside the analysis alone.

Each figure is of a whole `mmsim analyze` process, from its start to the finished page.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mmsim
from mmsim.trace.reader import open_trace

VENUES = Path(__file__).with_name("venues")


def simulated(venue, folder, quick):
    overrides = {"planner.time_limit_s": 2, "simulation.duration_s": 30} if quick else {}
    mmsim.run(mmsim.load_scenario(VENUES / venue / "scenario.toml", overrides), folder, report=False)
    return folder / "trace.h5"


def seconds_to_analyze(trace, *options):
    """On the clock, and of the processor (which Windows reports as 0)."""
    started_s, used = time.perf_counter(), os.times()
    command = [sys.executable, "-m", "mmsim", "analyze", trace, "--json", *options]
    done = subprocess.run(command, capture_output=True, text=True)
    if not done.stdout:
        sys.exit(done.stderr)
    now = os.times()
    processor_s = now.children_user + now.children_system - used.children_user - used.children_system
    return time.perf_counter() - started_s, processor_s


def row(trace, folder):
    with open_trace(trace) as opened:
        header = opened.header
    alone_s, _ = seconds_to_analyze(trace, "--no-report")
    whole_s, processor_s = seconds_to_analyze(trace, "-o", folder, "--force")
    cells = (
        header.settings["name"],
        f"{len(header.venue.users):,}",
        f"{header.replications} x {header.duration_s:g} s",
        f"{alone_s:.1f}",
        f"{whole_s:.1f}",
        f"{processor_s:.1f}",
        f"{whole_s / alone_s:.1f}",
        f"{(folder / 'report.html').stat().st_size / 1e6:.1f}",
    )
    return f"| {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one small venue and a short run")
    parser.add_argument("traces", nargs="*", type=Path, help="measure these, and simulate nothing")
    arguments = parser.parse_args()
    venues = ["room"] if arguments.quick else ["room", "terminal", "arena"]
    print("| Venue | Users | Run | Analysis (s) | With report (s) | Its CPU time (s) | Ratio | Page (MB) |")
    print("|---|--:|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for trace in arguments.traces or (simulated(each, folder / each, arguments.quick) for each in venues):
            print(row(trace, folder / "page"), flush=True)


if __name__ == "__main__":
    main()
