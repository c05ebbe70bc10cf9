"""How often a verdict is wrong, and how long it takes to decide one. The error rates are seeded."""

import argparse
import tempfile
import time
from collections import Counter
from pathlib import Path

import mmsim
from benchmarks.intervals import MODELS, alike_users, true_coverage
from benchmarks.speed import nearest_plan

TOLERANCE = 0.01
VENUES = Path(__file__).with_name("venues")
FAILURES = {"mean_time_between_s": 3600, "mean_time_to_repair_s": 120}


def keys_of(orientation, users, beta, **simulation):
    keys = alike_users(orientation, users, 10).settings.model_dump(mode="json")
    keys["users"][0]["beta"] = float(beta)
    keys["simulation"] |= {"step_s": 0.25, "record_every_s": 5} | simulation
    keys["control"]["alarms"] = False
    return keys


def cases():
    """The model's name, the case's, the scenario and the verdict that would be wrong."""
    for name, tolerance in (("von Mises", TOLERANCE), ("Slow, heavy-tailed dwell", 3 * TOLERANCE)):
        model, label = MODELS[name], f"{name}, {tolerance:g}"
        truth = true_coverage(alike_users(model, 1, 1))
        for case, users, beta, wrong in (
            ("1 user, a point below beta - tolerance", 1, truth + tolerance + 0.01, "met"),
            ("1 user at beta - tolerance", 1, truth + tolerance, "met"),
            ("20 users at beta", 20, truth, "violated"),
        ):
            yield label, case, keys_of(model, users, beta, tolerance=tolerance, max_time_s=3600), wrong
    failing = keys_of({"model": "von_mises", "kappa": 10}, 1, 0.98, failures=FAILURES)
    yield "von Mises, none", "1 user at 0.966 for rare failures, beta 0.98", failing, "met"


def error_rates(seeds, folder):
    print("| Turning, tolerance | Case | Wrong verdict | Seeds with it | Undecided | Mean replications |")
    print("|---|---|---|--:|--:|--:|")
    for model, case, keys, wrong in cases():
        verdicts, replications = Counter(), 0
        for seed in range(seeds):
            scenario = mmsim.load_scenario(keys, {"seed": seed})
            plan = nearest_plan(scenario, links=1)
            results = mmsim.validate(scenario, plan, folder, force=True, report=False, workers=1)
            verdicts[results.verdict] += 1
            replications += sum(user.replications for user in results.users) / len(results.users)
        counts = f"{verdicts[wrong]} of {seeds} | {verdicts['inconclusive']} | {replications / seeds:.0f}"
        print(f"| {model} | {case} | {wrong} | {counts} |", flush=True)


def timed(scenario, plan, folder):
    started_s = time.monotonic()
    results = mmsim.validate(scenario, plan, folder, force=True)
    return results, time.monotonic() - started_s


def times_to_decide(venues, folder):
    print("| Venue | Without a tolerance | With it | Ratio | Users who went on | Most replications |")
    print("|---|---|---|--:|--:|--:|")
    for venue in venues:
        scenario = mmsim.load_scenario(VENUES / venue)
        plan = mmsim.plan(scenario)
        timed(scenario, plan, folder)  # loads the libraries and kernels
        fixed, fixed_s = timed(scenario, plan, folder)
        decided, decided_s = timed(
            mmsim.load_scenario(VENUES / venue, {"simulation.tolerance": TOLERANCE}), plan, folder
        )
        went_on = sum(user.replications > decided.recorded_replications for user in decided.users)
        outcomes = f"{fixed.verdict}, {fixed_s:.1f} s | {decided.verdict}, {decided_s:.1f} s"
        cost = f"{decided_s / fixed_s:.1f} | {went_on:,} of {len(decided.users):,} | {decided.replications:,}"
        print(f"| {venue} | {outcomes} | {cost} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["errors", "time"], help="only this table")
    parser.add_argument("--quick", action="store_true", help="two seeds and one venue, to see that it works")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.part != "time":
            error_rates(2 if arguments.quick else 200, folder)
        if arguments.part != "errors":
            print()
            times_to_decide(["room"] if arguments.quick else ["hall", "terminal", "expo"], folder)


if __name__ == "__main__":
    main()
