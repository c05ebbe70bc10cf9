"""How much faster than real time users among moving blockers are simulated, on one core, trace included."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.speed import nearest_plan
from mmsim.scenario.load import build_scenario
from mmsim.simulation.simulate import simulate

WIDTH_M, DEPTH_M, STEP_S = 100, 60, 0.05
SEATED = {"orientation": {"model": "wrapped_normal", "sigma_deg": 45}}
WALKING = {"orientation": SEATED["orientation"] | {"towards": "walk"}, "walk": {"model": "random_waypoint"}}


def concourse(users, motion, blockers, duration_s):
    keys = {
        "venue": {"width_m": WIDTH_M, "depth_m": DEPTH_M},
        "access_points": {"grid": [8, 5], "height_m": 4},
        "users": [{"count": users, "height_m": 1.2, "usage": "head", "beta": 0.8, **motion}],
        "crowd": {"density_per_m2": blockers / (WIDTH_M * DEPTH_M)},
        "simulation": {"duration_s": duration_s, "step_s": STEP_S, "replications": 1},
    }
    return build_scenario(keys)


def simulator_speed(folder, users, motion, blockers, duration_s):
    for span_s in (1, duration_s):  # the first run loads compiled code
        scenario = concourse(users, motion, blockers, span_s)
        started = time.process_time()
        simulate(scenario, nearest_plan(scenario), Path(folder, "trace.h5"), workers=1)
    return duration_s / (time.process_time() - started)


def all_pairs_speed(links, blockers, steps=20):
    """Only the test of every link against every blocker, in NumPy: what a spatial index saves."""
    rng = np.random.Generator(np.random.PCG64(1))
    start, reach = rng.uniform(0, DEPTH_M, (2, links, 1)), rng.normal(0, 2, (2, links, 1))
    started = time.process_time()
    for _ in range(steps):
        offset = rng.uniform(0, DEPTH_M, (2, 1, blockers)) - start
        along = ((offset * reach).sum(axis=0) / (reach**2).sum(axis=0)).clip(0, 1)
        (((offset - along * reach) ** 2).sum(axis=0) < 0.15**2).any(axis=1)
    return steps * STEP_S / (time.process_time() - started)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="20 simulated seconds in place of 600")
    duration_s = 20 if parser.parse_args().quick else 600
    baseline = all_pairs_speed(200 * 4, 2000)
    print("| Users, 4 links each | Blockers | Times real time | Times all pairs |\n|---|--:|--:|--:|")
    print(f"| 200, all pairs in NumPy | 2,000 | {baseline:.1f} | 1 |")
    with tempfile.TemporaryDirectory() as folder:
        for users, kind, motion, blockers in (
            (200, "seated", SEATED, 2000),
            (200, "walking", WALKING, 2000),
            (200, "seated", SEATED, 8000),
            (800, "seated", SEATED, 2000),
        ):
            speed = simulator_speed(folder, users, motion, blockers, duration_s)
            print(f"| {users} {kind} | {blockers:,} | {speed:.0f} | {speed / baseline:.0f} |")


if __name__ == "__main__":
    main()
