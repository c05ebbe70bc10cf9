"""A room with one AP in the east and one seat that faces it, to which each test adds two features."""

import math

import pytest
from scipy.stats import vonmises

import mmsim

SEATS = [[4, 4], [4, 5], [4, 6], [5, 5]]


def turning(kappa, **keys):
    return {"model": "von_mises", "kappa": kappa, **keys}


def seat(name="seat", **keys):
    place = {} if {"count", "walk"} & keys.keys() else {"positions": [[4, 5]]}
    return (
        {"name": name, "height_m": 1.2, "usage": "head", "beta": 0.9, "orientation": turning(8)}
        | place
        | keys
    )


def room(*groups, venue=None, sites=None, simulation=None, **tables):
    sites = sites or {}
    return {
        "venue": {"width_m": 10, "depth_m": 10} | (venue or {}),
        "access_points": ({} if "grid" in sites else {"positions": [[10, 5]]}) | {"height_m": 3} | sites,
        "users": list(groups) or [seat()],
        "simulation": {"step_s": 0.1} | (simulation or {}),
        **tables,
    }


def crowded_room(beta, **tables):
    """Two APs with two places each. Four seats get 0.93, 0.91, 0.93 and 0.89 from one link each."""
    seats = seat(positions=SEATS, beta=beta, orientation=turning(4))
    return room(seats, sites={"positions": [[10, 3], [10, 7]], "max_users": 2}, **tables)


def in_the_beam(kappa):
    """The share of time within 60 degrees of the centre."""
    return 2 * vonmises.cdf(math.radians(60), kappa) - 1


def run(keys, folder="out", **overrides):
    return mmsim.run(mmsim.load_scenario(keys, overrides), folder, report=False, force=True, workers=1)


def validate(keys, plan, folder="validated"):
    return mmsim.validate(keys, plan, folder, report=False, force=True, workers=1)


def links(plan):
    return [user.access_points for user in plan.users]


def near(user):
    """The realized coverage, give or take about four standard errors."""
    return pytest.approx(user.coverage, abs=user.high - user.low)
