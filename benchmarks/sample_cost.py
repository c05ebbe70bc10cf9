"""What a guarantee from samples costs in APs, beside the plain sample average and the exact distribution.

Each seed places the users afresh. Plans are judged by the exact distribution, which the sampled planners
never see.
The budget is counted in work, so the table is the same on every machine.
"""

import argparse

import numpy as np

from mmsim.planner.planning import make_plan
from mmsim.scenario.load import build_scenario

BETA = 0.9
ROOM = {
    "venue": {"width_m": 24, "depth_m": 16},
    "access_points": {"grid": [4, 3], "height_m": 3, "min_elevation_deg": 7.5},
    "users": [
        {
            "count": 30,
            "height_m": 1.2,
            "beamwidth_deg": 100,
            "beta": BETA,
            "orientation": {"model": "von_mises", "kappa": 2.5, "towards": [12, 8]},
        }
    ],
    "planner": {"work_limit": 2.0},
}


def plan(seed, **planner):
    overrides = {"seed": seed} | {f"planner.{key}": value for key, value in planner.items()}
    return make_plan(build_scenario(ROOM, overrides), explain=False)


def row(samples, method, plans, exact):
    below = np.array([[user.coverage < BETA for user in each.users] for each in plans])
    promised = np.array([each.status in ("optimal", "feasible") for each in plans])
    mean_aps, exact_aps = (np.mean([each.ap_count for each in some]) for some in (plans, exact))
    cells = [
        samples,
        method,
        f"{mean_aps:.2f}",
        f"{mean_aps / exact_aps:.2f}",
        f"{promised.sum()} of {len(plans)}",
        f"{(promised & below.any(axis=1)).sum()}",
        f"{below.mean():.1%}",
    ]
    return f"| {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="3 seeds instead of 100")
    everything = {seed: plan(seed) for seed in range(3 if parser.parse_args().quick else 100)}
    exact = {seed: each for seed, each in everything.items() if each.status != "infeasible"}

    print("| Samples | Plan | Mean APs | To exact | Promises made | Promises broken | Users below beta |")
    print("|---|---|---|---|---|---|---|")
    print(row("none", "exact distribution", exact.values(), exact.values()))
    for samples in (200, 2_000, 20_000):
        for method, confidence in (("sample average", 0.0), ("confidence 0.95", 0.95)):
            plans = [plan(seed, scenarios=samples, confidence=confidence) for seed in exact]
            print(row(f"{samples:,}", method, plans, exact.values()), flush=True)


if __name__ == "__main__":
    main()
