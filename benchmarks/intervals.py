"""How often the 95% intervals hold the true coverage of simulated people. Seeded, and free of timings."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.speed import nearest_plan
from mmsim.analysis.results import analyze
from mmsim.scenario.load import build_scenario
from mmsim.simulation.simulate import simulate
from mmsim.trace.reader import open_trace

DWELL = {"model": "dwell", "targets": [{"direction_deg": 0, "sigma_deg": 36}]}
MODELS = {
    "von Mises": {"model": "von_mises", "kappa": 3.5},
    "Uniform": {"model": "uniform"},
    "Rare outages": {"model": "wrapped_normal", "sigma_deg": 18, "turn_rate_deg_s": 10},
    "Dwell": DWELL,
    "Slow, heavy-tailed dwell": DWELL | {"pause_s": 4, "pause_tail": 1.5},
}


def alike_users(orientation, users, replications):
    """People in one spot, who see one AP while they look within 60 degrees of it."""
    group = {"positions": [[1, 1]] * users, "height_m": 1.2, "usage": "head", "beta": 0.9}
    keys = {
        "venue": {"width_m": 20, "depth_m": 2},
        "access_points": {"positions": [[20, 1]], "height_m": 4},
        "users": [group | {"orientation": orientation}],
        "simulation": {"duration_s": 600, "step_s": 0.1, "replications": replications},
    }
    return build_scenario(keys)


def true_coverage(scenario):
    (group,) = scenario.groups
    one = scenario.people(group, scenario.streams)[:1]
    ((left, right),) = group.motion.heading_cdf(one, np.array([[60.0, 300.0]]))
    return left + 1 - right


def share_held(results, truth):
    given = [user for user in results.users if user.low is not None]
    held = np.mean([user.low <= truth <= user.high for user in given]) if given else np.nan
    lacking = 1 - len(given) / len(results.users)
    return f"{held:.1%}" + (f" ({lacking:.0%} none)" if lacking >= 0.005 else "")


def cells(path, truth):
    """For the users as one group, and then as if each were the only one of its kind."""
    with open_trace(path) as trace:
        venue = trace.header.venue
        for group in (venue.users.group, venue.users.id):
            trace.header = replace(
                trace.header, venue=replace(venue, users=replace(venue.users, group=group))
            )
            for replications in (1, 3, 10):
                yield share_held(analyze(trace, replications=range(replications)), truth)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="20 users, to see that it works")
    users = 20 if parser.parse_args().quick else 2000
    print(f"Intervals of {users:,} users that hold the truth, by replications of 600 s\n")
    print("| Model | Truth | Group, 1 | Group, 3 | Group, 10 | Alone, 1 | Alone, 3 | Alone, 10 |")
    print("|---" + "|--:" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for name, orientation in MODELS.items():
            scenario, path = alike_users(orientation, users, 10), Path(folder) / "trace.h5"
            simulate(scenario, nearest_plan(scenario, links=1), path, workers=1)
            truth = true_coverage(scenario)
            print(f"| {name} | {truth:.4f} | {' | '.join(cells(path, truth))} |", flush=True)


if __name__ == "__main__":
    main()
