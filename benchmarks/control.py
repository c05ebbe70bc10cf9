"""The planner in the loop: what it wins back, how often it cries wolf, and how long a replan takes."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from mmsim.analysis.results import analyze
from mmsim.planner.planning import make_plan
from mmsim.scenario.load import build_scenario
from mmsim.scenario.source import ScenarioSource
from mmsim.simulation.simulate import simulate

ROOT = Path(__file__).parents[1]
TWO_STAGES = ROOT / "scenarios" / "two-stages" / "scenario.toml"

TURNERS = {
    "von Mises": {"model": "von_mises", "kappa": 2.0},
    "von Mises, nine times slower": {
        "model": "von_mises",
        "kappa": 2.0,
        "turn_rate_deg_s": 5,
        "turn_time_s": 4.5,
    },
    "uniform": {"model": "uniform"},
    "dwell, 2 s pauses": {"model": "dwell", "pause_s": 2},
    "dwell, 20 s pauses": {"model": "dwell", "pause_s": 20},
}


def foresight(source, first_plan, same_aps):
    """A policy that has, from the instant of each event, the plan made from the true motion after it."""
    turn, failure = source.keys["events"]
    in_use = [access_point.id for access_point in first_plan.access_points]
    others = [name for name in build_scenario(source).venue.sites.id.tolist() if name not in in_use]
    installed = in_use if same_aps else source.keys["access_points"]["installed"]
    plans = {}
    for event, down in ((turn, []), (failure, [failure["fail"]])):
        overrides = {
            "users.orientation": turn["orientation"],
            "access_points.installed": [name for name in installed if name not in down],
            "access_points.forbidden": sorted({*down, *others}) if same_aps else down,
        }
        plans[event["at_s"]] = make_plan(build_scenario(source, overrides))
    return lambda situation: plans.get(situation.time_s)


def print_two_stages(trace, replications):
    source = ScenarioSource.read(TWO_STAGES)
    plan = make_plan(build_scenario(source))
    at_once = {"period_s": 100, "delay_s": 0, "alarms": False, "on_failure": False, "on_arrival": False}
    results = {}
    for name, control, policy in (
        ("static", {"replan": "never"}, None),
        ("reassign", {"replan": "reassign"}, None),
        ("all-knowing, same APs", at_once, foresight(source, plan, same_aps=True)),
        ("redeploy", {"replan": "redeploy"}, None),
        ("all-knowing", at_once, foresight(source, plan, same_aps=False)),
    ):
        overrides = {f"control.{key}": value for key, value in control.items()}
        scenario = build_scenario(source, overrides | {"simulation.replications": replications})
        simulate(scenario, plan, trace, policy=policy, workers=1)
        results[name] = analyze(trace)

    print("| Planner | Coverage | Won back | Below beta, s | Recovery from the turn, s ", end="")
    print("| From the failure, s | AP-hours | Links changed |\n|---|--:|--:|--:|--:|--:|--:|--:|")
    worst, best = (results[name].totals.coverage for name in ("static", "all-knowing"))
    for name, each in results.items():
        totals = each.totals
        cells = [f"{totals.coverage:.3f}", f"{(totals.coverage - worst) / (best - worst):.0%}"]
        cells += [f"{totals.time_below_beta_s:.0f}", *map(_recovery, each.periods[1:])]
        print(f"| {name} | {' | '.join(cells)} | {totals.ap_hours:.2f} | {totals.links_changed:.0f} |")


def _recovery(period):
    """Of the median user among those hit, and how many of them recovered at all."""
    if not period.users_hit:
        return "nobody hit"
    median = "never" if period.time_to_recover_s is None else f"{period.time_to_recover_s:.0f}"
    return f"{median} ({period.users_recovered} of {period.users_hit})"


def users_exactly_at_beta(orientation, users, hours, stated_per_hour):
    """Everyone faces one AP, with a beam just wide enough for 0.9: the hardest case for a false alarm."""
    group = {"positions": [[0, 0]] * users, "height_m": 1, "beamwidth_deg": 360, "beta": 0.9}
    keys = {
        "venue": {"width_m": 10, "depth_m": 10},
        "access_points": {"positions": [[10, 0]], "height_m": 4},
        "users": [group | {"orientation": orientation}],
        "simulation": {"duration_s": 3600, "step_s": 0.1, "replications": hours, "record_every_s": 0},
        "control": {"alarms": True, "false_alarms_per_hour": stated_per_hour},
    }
    wide = build_scenario(keys)
    half_deg = np.linspace(0, 180, 3601)
    person = wide.people(wide.groups[0], wide.streams)[:1]
    up_to, from_on = (
        wide.groups[0].motion.heading_cdf(person, each[None])[0] for each in (half_deg, 360 - half_deg)
    )
    beamwidth_deg = 2 * float(np.interp(0.9, up_to + 1 - from_on, half_deg))
    return build_scenario(keys, {"users.beamwidth_deg": beamwidth_deg}), make_plan(wide)


def print_false_alarms(trace, hours, stated_per_hour=1.0):
    print(f"\n| Turning | Users | Coverage | Alarms in {hours} h | Per hour | Stated |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, orientation in TURNERS.items():
        for users in (5, 100):
            simulate(*users_exactly_at_beta(orientation, users, hours, stated_per_hour), trace)
            totals = analyze(trace).totals
            cells = f"{totals.coverage:.3f} | {totals.alarms * hours:.0f} | {totals.alarms:.2f}"
            print(f"| {name} | {users} | {cells} | {stated_per_hour:g} |")


def print_replan_time(trace):
    """The 500 users of the terminal face its middle; the busiest AP fails, and then they turn to one end."""
    source = ScenarioSource.read(ROOT / "benchmarks" / "venues" / "terminal" / "scenario.toml")
    facing = {"model": "von_mises", "kappa": 2.0, "towards": [50, 20]}
    keys = {"users.orientation": facing, "planner.work_limit": 2, "simulation.replications": 1}
    started = time.process_time()
    plan = make_plan(build_scenario(source, keys))
    first_plan_s = time.process_time() - started
    keys["events"] = [
        {"at_s": 120, "fail": max(plan.access_points, key=lambda each: each.load).id},
        {"at_s": 121, "group": "visitors", "orientation": facing | {"towards": [100, 20]}},
    ]
    scenario = build_scenario(source, keys | {"control.period_s": 241, "control.alarms": False})

    print(f"\n| Planning for {len(plan.users)} users | CPU s | Share of the first plan's | APs | Short |")
    print("|---|--:|--:|--:|--:|")
    print(f"| First plan | {first_plan_s:.2f} | 1.00 | {plan.ap_count} | {users_left_short(plan)} |")

    def time_both(situation):
        after = "a failure" if situation.cause == "failure" else "a turn"
        for method in (situation.reassign, situation.redeploy):
            method()  # the first call loads compiled code
            started = time.process_time()
            new = method()
            spent_s = time.process_time() - started
            cells = f"{spent_s:.2f} | {spent_s / first_plan_s:.2f} | {new.ap_count} | {users_left_short(new)}"
            print(f"| {method.__name__} after {after} | {cells} |")

    simulate(scenario, plan, trace, policy=time_both, workers=1)


def users_left_short(plan):
    return sum(user.shortfall is not None for user in plan.users)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one replication of each")
    quick = parser.parse_args().quick
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "trace.h5")
        print_two_stages(trace, replications=1 if quick else 5)
        print_false_alarms(trace, hours=1 if quick else 20)
        print_replan_time(trace)


if __name__ == "__main__":
    main()
