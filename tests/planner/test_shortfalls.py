import itertools

import numpy as np
import pytest

from mmsim.planner.planning import make_plan
from mmsim.scenario.load import build_scenario
from tests.planner import naive

AROUND = [[18, 10], [10, 18], [2, 10], [10, 2]]


def plan_of(users, sites, **changes):
    return make_plan(build_scenario(naive.scenario_keys(users, sites, **changes)))


def test_the_directions_without_a_site_are_named():
    user = plan_of([[10, 10]], AROUND[1:], group={"beta": 0.9}).users[0]
    assert (user.shortfall.cause, user.shortfall.best_coverage) == ("no_site", pytest.approx(300 / 360))
    assert "facing 330 to 30 degrees" in user.shortfall.explanation
    assert user.coverage == pytest.approx(300 / 360)


def test_only_directions_that_the_user_faces_are_named():
    group = {"beamwidth_deg": 60, "facing_deg": 90, "orientation": "fixed"}
    explanation = plan_of([[10, 10]], AROUND[::2], group=group).users[0].shortfall.explanation
    assert "When facing 30 to 150 degrees," in explanation


@pytest.mark.parametrize("planner", [{}, {"scheme": "deterministic"}, {"scheme": "mean"}, {"scenarios": 300}])
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"access_points": {"min_elevation_deg": 30}}, "elevation"),
        ({"group": {"max_elevation_deg": 10}}, "elevation"),
        ({"access_points": {"beamwidth_deg": 20, "boresight_deg": 45}}, "ap_beam"),
        (
            {"link_budget": {"frequency_ghz": 60, "power_dbm": 10, "bandwidth_mhz": 2000, "min_snr_db": 90}},
            "range",
        ),
    ],
)
def test_the_obstacle_is_named(planner, changes, cause):
    plan = plan_of([[10, 10]], AROUND, planner=planner, **changes)
    shortfall = plan.users[0].shortfall
    assert (plan.status, shortfall.cause, shortfall.best_coverage) == ("infeasible", cause, 0)


@pytest.mark.parametrize("aps", [{}, {"beamwidth_deg": 90, "boresight_choices_deg": [0, 90, 180, 270]}])
def test_a_wall_is_named(aps):
    venue = {"width_m": 20, "depth_m": 20, "walls": [{"points_m": [[14, 5], [14, 15]]}]}
    shortfall = (
        plan_of([[10, 10]], AROUND, group={"beta": 0.9}, venue=venue, access_points=aps).users[0].shortfall
    )
    assert (shortfall.cause, shortfall.best_coverage) == ("wall", pytest.approx(300 / 360))


def test_a_crowd_is_named():
    crowd = {"density_per_m2": 2.0, "height_m": 2.0}
    plan = plan_of(
        [[10, 10]], AROUND, group={"beta": 0.9}, crowd=crowd, planner={"scenarios": 200, "confidence": 0}
    )
    assert plan.users[0].shortfall.cause == "bodies"


def test_the_load_limit_and_the_budget_are_named():
    users = [[10, 10], [10.5, 10]]
    limited = plan_of(users, AROUND, access_points={"max_users": 1})
    assert (limited.status, limited.users_served) == ("infeasible", 1)
    assert [(each.cause, each.best_coverage) for user in limited.users if (each := user.shortfall)] == [
        ("load", 1)
    ]
    assert {user.shortfall.cause for user in plan_of(users, AROUND, planner={"max_aps": 2}).users} == {
        "budget"
    }


def gains_of_a_site(keys, site_m):
    """How many more users could reach beta, and how much nearer to it they all come."""
    sites = [(site, 0) for site in range(len(keys["access_points"]["positions"]))]
    rescued, gained = 0, 0.0
    for user in range(len(keys["users"][0]["positions"])):
        seen, new = naive.bearings(keys, user, sites), naive.bearing_deg(keys, user, site_m, 0)
        before, after = (min(naive.covered_share(keys, each), 0.95) for each in (seen, [*seen, new]))
        rescued, gained = rescued + (before < 0.95 <= after), gained + after - before
    return rescued, gained


@pytest.mark.parametrize("seed", range(3))
def test_the_suggested_site_helps_as_much_as_any_on_a_grid(seed):
    keys = naive.random_keys(seed, 6, 3, group={"beta": 0.95, "beamwidth_deg": 120})
    site = make_plan(build_scenario(keys)).suggested_site
    rescued, gained = gains_of_a_site(keys, [site.x_m, site.y_m])
    assert (site.users_gained, site.coverage_gained) == (rescued, pytest.approx(gained, abs=0.02))
    grid_m = itertools.product(np.linspace(0, 20, 11), repeat=2)
    assert (rescued, gained + 0.02) >= max(gains_of_a_site(keys, spot_m) for spot_m in grid_m)
    assert rescued > 0


def test_the_suggested_site_makes_the_plan_feasible_and_avoids_forbidden_places():
    limits = {"min_elevation_deg": 20, "forbidden": ["ap1"], "beamwidth_deg": 360}
    site = plan_of([[10, 10]], AROUND, group={"beta": 0.9}, access_points=limits).suggested_site
    assert site.users_gained == 1
    assert [site.x_m, site.y_m] != AROUND[0]
    assert (
        plan_of(
            [[10, 10]], [*AROUND, [site.x_m, site.y_m]], group={"beta": 0.9}, access_points=limits
        ).users_served
        == 1
    )
