"""OR-Tools CP-SAT on a coverage table, as a peer for benchmarks/planner.py.

It needs no part of mmsim, so any Python with ``ortools`` can run it. The table comes as JSON on standard
input, and the plan and the bound go to standard output. Every site costs 1.
"""

import json
import math
import sys

from ortools.sat.python import cp_model

SCALE = 10**9  # CP-SAT takes whole numbers only
WORKERS = 8  # with fewer, it leaves out most of its portfolio


def add_user(model, x, user):
    """The paper's (16) and (17), tightened as in mmsim's own programme and hinted with a first fit."""
    y = {site: model.new_bool_var("") for site in user["sites"]}
    for site, link in y.items():
        model.add_implication(link, x[site])
        model.add_hint(link, site in user["first_fit"])
    covered = [model.new_bool_var("") for _ in user["cells"]]
    for cell, sites in zip(covered, user["cells"], strict=True):
        model.add_bool_or([~cell, *(y[site] for site in sites)])
        model.add_hint(cell, any(site in user["first_fit"] for site in sites))
    weights = [math.ceil(probability * SCALE) for probability in user["probability"]]
    model.add(cp_model.LinearExpr.weighted_sum(covered, weights) >= math.floor(user["goal"] * SCALE))
    model.add(sum(y.values()) >= user["fewest_links"])
    return y


def main():
    table, model = json.load(sys.stdin), cp_model.CpModel()
    x = [model.new_bool_var("") for _ in table["capacity"]]
    links = [add_user(model, x, user) for user in table["users"]]
    first_fit = {site for user in table["users"] for site in user["first_fit"]}
    for site, capacity in enumerate(table["capacity"]):
        model.add(sum(y[site] for y in links if site in y) <= capacity * x[site])
        model.add_hint(x[site], site in first_fit)
    model.minimize(sum(x))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = table["time_limit_s"], WORKERS
    plan = None
    if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        plan = [[site for site, link in y.items() if solver.value(link)] for y in links]
    json.dump({"links": plan, "bound": solver.best_objective_bound}, sys.stdout)


if __name__ == "__main__":
    main()
