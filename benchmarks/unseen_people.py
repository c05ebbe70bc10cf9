"""Whether a fit's promise holds for people it has not seen: fit on some, replay the rest, over many splits.

Two things are planned from each fit. "Arc" is the narrowest arc of headings, wherever it lies, that keeps
the promise on paper: it leaves no slack at all. "Hall" is mmsim's plan for a small hall.
The recorded people are read from the folder that MMSIM_DATA names.
"""

import argparse
import os
from collections import defaultdict
from pathlib import Path

import numpy as np

from mmsim.files.inputs import Inputs
from mmsim.mobility.fit.fit import fit
from mmsim.mobility.fit.prediction import imagined_people
from mmsim.mobility.recordings.recording import Recording
from mmsim.mobility.recordings.source import RecordingSource
from mmsim.planner.planning import make_plan
from mmsim.radio.angles import within_arc, wrap_deg
from mmsim.scenario.load import build_scenario
from mmsim.scenario.sight import link_geometry
from mmsim.streams import Streams

KNOWN_PEOPLE = 10
MOST_UNSEEN = 60
PROMISES = [(0.8, 0.8), (0.9, 0.8), (0.8, 0.9), (0.9, 0.9)]  # beta, and the share of people
HALL_PROMISE = (0.9, 0.9)
EDGES_DEG = np.linspace(-180, 180, 72, endpoint=False)
STEP_S = 0.05


def read(kind, files, **keys):
    if not Path(os.environ.get("MMSIM_DATA", "")).joinpath(files).parent.is_dir():
        raise SystemExit(f"Set MMSIM_DATA to the folder that holds {files}, or pass --people synthetic.")
    return getattr(RecordingSource(files=files, **keys), kind)(Inputs(os.environ.get("MMSIM_DATA", "")))


def viewers():
    """The 360-degree video viewers of Nasrabadi et al. (MMSys 2019)."""
    axes = {"up": "y", "handedness": "left", "forward": "z"}
    return read("headings", "nasrabadi/*.csv", columns=["t_s", "qx", "qy", "qz", "qw"], **axes)


def walkers():
    """The way that students walk across a square (Lerner et al., UCY): each keeps to about one direction."""
    paths = read("paths", "ucy/students003.txt", columns=["frame", "person", "x_m", "y_m"], frame_rate_hz=25)
    return [
        Recording(p.person, p.t_s[1:], np.degrees(np.unwrap(np.arctan2(np.diff(p.y_m), np.diff(p.x_m)))))
        for p in paths
        if p.t_s[-1] - p.t_s[0] > 20
    ]


def synthetic():
    """People of none of mmsim's models: they glance from a stage to three spots of their own."""
    rng, t_s, people = np.random.default_rng(0), np.arange(0, 60, 0.1), []
    for name in range(200):
        spots_deg = rng.normal(0, [10, 90, 90, 90])
        glances = rng.choice(4, 200, p=rng.dirichlet([6, 1, 1, 1]))
        held_deg = spots_deg[glances][np.searchsorted(np.cumsum(rng.lognormal(0.7, 0.9, 200)), t_s)]
        jittered_deg = np.unwrap(held_deg, period=360) + rng.normal(0, 15, len(t_s))
        yaw_deg = np.convolve(np.pad(jittered_deg, 7, mode="edge"), np.hanning(15) / 7, mode="valid")
        people.append(Recording(str(name), t_s, yaw_deg))
    return people


def replayed_deg(person):
    return np.interp(np.arange(person.t_s[0], person.t_s[-1], STEP_S), person.t_s, person.yaw_deg)


def every_arc(shares_below):
    """Coverage by person, first edge and width."""
    first, twice = np.arange(len(EDGES_DEG))[:, None], np.hstack([shares_below, shares_below + 1])
    return twice[:, first + np.arange(len(EDGES_DEG) + 1)] - twice[:, first]


def try_arcs(model, unseen, seed):
    """For each promise: the arc's width, the predicted mean coverage, and each unseen person's coverage."""
    imagined = every_arc(imagined_people(model, EDGES_DEG, 400, Streams(seed)))
    seen = every_arc(np.array([(wrap_deg(each)[:, None] < EDGES_DEG).mean(axis=0) for each in unseen]))
    for beta, share in PROMISES:
        assured = np.quantile(imagined, 1 - share, axis=0)
        width = np.argmax(assured.max(axis=0) >= beta)
        first = assured[:, width].argmax()
        yield ("arc", beta, share), 5 * width, imagined[:, first, width].mean(), seen[:, first, width]


def try_hall(candidate, unseen, seed, *, spread):
    """The same for a plan, with every unseen person tried in every seat."""
    beta, share = HALL_PROMISE
    seats = [[x_m, y_m] for x_m in (4.0, 8.0, 12.0) for y_m in (3.0, 6.0, 9.0)]
    group = {"positions": seats, "height_m": 1.2, "usage": "head", "beta": beta, "facing_deg": 90}
    planner = {"spare_capacity": "least_load"} | ({"share_of_people": share} if spread else {})
    scenario = build_scenario(
        {
            "seed": seed,
            "venue": {"width_m": 16, "depth_m": 12},
            "access_points": {"grid": [4, 3], "height_m": 4},
            "users": [group | {"name": "audience", "orientation": candidate.keys}],
            "planner": planner,
        }
    )
    plan, coverage = make_plan(scenario), []
    for row, user in enumerate(plan.users):
        sites = np.array([scenario.venue.sites.row_of[name] for name in user.access_points])
        links = link_geometry(scenario.venue, np.array([row]), sites)
        for yaw_deg in unseen:
            in_beam = within_arc(90 + yaw_deg[:, None], links.centre_deg, links.half_width_deg)
            coverage.append((in_beam & (links.obstruction == 0)).any(axis=1).mean())
    return ("hall", beta, share), plan.ap_count, np.mean([user.coverage for user in plan.users]), coverage


def measure(people, splits):
    """By case and kind of fit, a row per split: size, error of the mean, and the share reaching beta."""
    rows = defaultdict(list)
    for seed in range(splits):
        order = np.random.default_rng(seed).permutation(len(people))
        known = [people[index] for index in order[:KNOWN_PEOPLE]]
        unseen = [replayed_deg(people[index]) for index in order[KNOWN_PEOPLE:][:MOST_UNSEEN]]
        for spread in (True, False):
            best = fit(known, seed=seed, spread=spread).best
            trials = [*try_arcs(best.model, unseen, seed), try_hall(best, unseen, seed, spread=spread)]
            for case, size, predicted, coverage in trials:
                reached = np.mean(np.array(coverage) >= case[1])
                rows[case, spread].append((size, predicted - np.mean(coverage), reached))
    return {key: np.array(values) for key, values in rows.items()}


def print_table(rows):
    print("| Planned | Beta | Share promised | Share reached | Pooled fit | Ratio ", end="")
    print("| Predicted less real mean | Its size in one split | Size (pooled) |\n|" + "---|" * 9)
    for case in [case for case, spread in rows if spread]:
        size, error, reached = rows[case, True].T
        pooled_size, _, pooled = rows[case, False].mean(axis=0)
        unit = "degrees" if case[0] == "arc" else "APs"
        print(
            f"| {case[0]} | {case[1]} | {case[2]} | {reached.mean():.2f} | {pooled:.2f} "
            f"| {reached.mean() / pooled:.2f} | {error.mean():+.3f} | {np.abs(error).mean():.3f} "
            f"| {size.mean():.3g} ({pooled_size:.3g}) {unit} |"
        )


def main():
    sources = {source.__name__: source for source in (viewers, walkers, synthetic)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", choices=sources, default="viewers")
    parser.add_argument("--splits", type=int, default=40)
    parser.add_argument("--quick", action="store_true", help="two splits only")
    arguments = parser.parse_args()
    people, splits = sources[arguments.people](), 2 if arguments.quick else arguments.splits
    print(f"{len(people)} {arguments.people}, fitted on {KNOWN_PEOPLE}, over {splits} splits.\n")
    print_table(measure(people, splits))


if __name__ == "__main__":
    main()
