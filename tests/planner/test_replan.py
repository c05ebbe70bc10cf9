import numpy as np
import pytest

from mmsim.mobility.people import Poses
from mmsim.planner.planning import make_plan
from mmsim.planner.replan import replan
from mmsim.scenario.load import build_scenario
from tests.planner import naive

EAST, NORTH, WEST, SOUTH = 0, 90, 180, 270
SITES = [[18, 10], [10, 18], [2, 10], [10, 2]]
BOTH, EVERY_SITE = np.arange(2), np.ones(4, dtype=bool)


def facing_east(**access_points):
    """Two users, whom the AP in the east serves."""
    group = {"orientation": "fixed", "beamwidth_deg": 60, "beta": 0.7}
    scenario = build_scenario(
        naive.scenario_keys([[10, 10], [10, 11]], SITES, group=group, access_points=access_points)
    )
    return scenario.venue, make_plan(scenario)


def seen(*headings_deg, rows=BOTH, **more):
    return [(rows, Poses(np.array(headings_deg, dtype=float), **more))]


def links(plan):
    return [user.access_points for user in plan.users]


def test_nothing_changes_in_an_unchanged_world():
    keys = naive.random_keys(1, 6, 8, group={"beta": 0.6}, access_points={"max_users": 4})
    scenario = build_scenario(keys)
    plan, (group,) = make_plan(scenario), scenario.groups
    poses = group.motion.sample(scenario.people(group, scenario.streams), 20_000)
    again = replan(scenario.venue, [(group.rows, poses)], plan, np.ones(8, dtype=bool), redeploy=True)
    assert (again.status, links(again)) == ("feasible", links(plan))
    assert [user.coverage for user in again.users] == pytest.approx(
        naive.true_coverage(keys, plan), abs=0.015
    )


def test_redeploying_follows_a_turn_and_switches_off_what_is_idle():
    venue, plan = facing_east()
    assert links(replan(venue, seen([EAST], [NORTH]), plan, EVERY_SITE, redeploy=True)) == [["ap1"], ["ap2"]]
    turned = replan(venue, seen([NORTH], [NORTH]), plan, EVERY_SITE, redeploy=True)
    assert [ap.id for ap in turned.access_points] == ["ap2"]


def test_reassigning_keeps_every_installed_ap_and_opens_none():
    venue, plan = facing_east()
    new = replan(venue, seen([NORTH], [WEST]), plan, np.array([True, True, False, True]))
    assert [ap.id for ap in new.access_points] == ["ap1", "ap2", "ap4"]
    assert (new.status, [user.coverage for user in new.users]) == ("infeasible", [1, 0])
    assert new.users[1].shortfall.cause == "no_site"


@pytest.mark.parametrize("redeploy", [False, True])
def test_a_best_effort_with_no_usable_site(redeploy):
    venue, plan = facing_east()
    new = replan(venue, seen([EAST], [EAST]), plan, ~EVERY_SITE, redeploy=redeploy)
    assert (new.status, new.ap_count, links(new)) == ("infeasible", 0, [[], []])


def test_a_margin_asks_for_more_but_fails_nobody():
    venue, plan = facing_east()
    mostly_east = [EAST] * 15 + [NORTH] * 3 + [45] * 2
    for margin, ap_count in [(0.0, 1), (0.1, 2), (0.3, 2)]:
        new = replan(venue, seen(mostly_east, mostly_east), plan, EVERY_SITE, redeploy=True, margin=margin)
        assert (new.status, new.ap_count) == ("feasible", ap_count)


def test_an_unobserved_user_holds_its_place_and_an_absent_one_frees_it():
    venue, _ = facing_east(max_users=1)
    first = replan(venue, seen([EAST], [NORTH]), facing_east()[1], EVERY_SITE)
    unobserved = replan(venue, seen([EAST], rows=np.array([1])), first, EVERY_SITE)
    assert (links(unobserved)[0], unobserved.users[1].shortfall.cause) == (["ap1"], "load")
    absent = replan(venue, seen([EAST], [EAST], present=np.array([[False], [True]])), first, EVERY_SITE)
    assert (absent.status, links(absent)[0], absent.users[1].coverage) == ("feasible", [], 1)


def test_with_nothing_observed_the_plan_stands():
    venue, plan = facing_east()
    assert links(replan(venue, [], plan, EVERY_SITE, redeploy=True)) == links(plan)


def test_a_boresight_follows_a_walker_unless_an_unobserved_user_needs_it():
    choices_deg = [SOUTH, WEST]
    venue, plan = facing_east(beamwidth_deg=60, boresight_choices_deg=choices_deg)
    only_east = np.array([True, False, False, False])
    below = {"x_m": np.full((2, 1), 18.0), "y_m": np.full((2, 1), 4.0)}
    new = replan(venue, seen([NORTH], [NORTH], **below), plan, only_east, boresight_choices_deg=choices_deg)
    assert (plan.access_points[0].boresight_deg, new.access_points[0].boresight_deg) == (WEST, SOUTH)
    one = seen([NORTH], rows=BOTH[:1], **{axis: places[:1] for axis, places in below.items()})
    held = replan(venue, one, plan, only_east, boresight_choices_deg=choices_deg)
    assert (held.access_points[0].boresight_deg, held.users[0].shortfall.cause) == (WEST, "ap_beam")


@pytest.mark.parametrize("walks", [False, True])
def test_only_the_time_present_counts(walks):
    venue, plan = facing_east()
    places = {"x_m": np.full((2, 4), 10.0), "y_m": np.full((2, 4), 10.0)} if walks else {}
    headings_deg, present = [EAST, 45, NORTH, NORTH], np.array([[True, True, False, False]] * 2)
    new = replan(
        venue, seen(headings_deg, headings_deg, present=present, **places), plan, EVERY_SITE, redeploy=True
    )
    assert (links(new), new.users[0].coverage) == ([["ap1"], ["ap1"]], 0.5)


def test_observed_bodies_block_links():
    keys = naive.scenario_keys([[10, 10]], SITES[:2], group={"beamwidth_deg": 360}, crowd={"height_m": 2.0})
    scenario = build_scenario(keys | {"access_points": keys["access_points"] | {"forbidden": ["ap2"]}})
    plan, venue = make_plan(scenario), build_scenario(keys).venue
    in_the_way = np.array([[11.0]]), np.array([[10.0]])
    new = replan(venue, seen([EAST], rows=BOTH[:1]), plan, EVERY_SITE[:2], redeploy=True, crowd_xy=in_the_way)
    assert (links(plan), links(new)) == ([["ap1"]], [["ap2"]])
