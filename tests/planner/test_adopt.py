import json
from pathlib import Path

import numpy as np
import pytest

from mmsim.errors import InputError
from mmsim.planner.adopt import adopt
from mmsim.planner.plan import read_plan, write_plan
from mmsim.planner.planning import make_plan
from mmsim.scenario.load import build_scenario, load_scenario
from tests.planner import naive

FIXTURE = Path(__file__).parents[1] / "fixtures" / "plan-v1.json"
USERS, SITES = [[10, 10], [19, 10]], [[18, 10], [10, 18], [2, 10], [10, 2]]


def scenario_of(users=USERS, sites=SITES, **changes):
    return build_scenario(naive.scenario_keys(users, sites, **changes))


def test_a_plan_survives_its_file(tmp_path):
    plan = make_plan(scenario_of(group={"name": "<Größe 会议>"}))
    write_plan(plan, tmp_path / "plan.json")
    assert read_plan(tmp_path / "plan.json") == plan


def test_version_1_opens_whole():
    plan = read_plan(FIXTURE)
    stored = json.loads(FIXTURE.read_text(encoding="utf-8"))
    assert {key: plan.model_dump()[key] for key in stored} == stored
    assert (plan.status, plan.users[1].shortfall.cause) == ("infeasible", "no_site")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plan_saved_by_another_editor_or_within_results(tmp_path, encoding):
    text = FIXTURE.read_text(encoding="utf-8")
    (tmp_path / "results.txt").write_text(f'{{"plan": {text}}}', encoding=encoding, newline="\r\n")
    assert adopt(scenario_of(), tmp_path / "results.txt")[1].users == read_plan(FIXTURE).users


def test_a_plan_keeps_its_aps_links_and_promise_under_another_scenario():
    plan = read_plan(FIXTURE)
    other = {"height_m": 9.0, "boresight_deg": 45, "min_elevation_deg": 20, "forbidden": ["ap1"]}
    scenario, adopted = adopt(scenario_of(sites=[[1, 1]], group={"beta": 0.5}, access_points=other), FIXTURE)
    sites = scenario.venue.sites
    for ap in plan.access_points:
        row = sites.row_of[ap.id]
        assert (sites.x_m[row], sites.y_m[row], sites.height_m[row], sites.boresight_deg[row]) == (
            ap.x_m,
            ap.y_m,
            4,
            0,
        )
        assert (sites.min_elevation_deg[row], sites.forbidden[row]) == (20, False)
    assert adopted.users == [user.model_copy(update={"beta": 0.5}) for user in plan.users]


@pytest.mark.parametrize(
    ("scenario", "difference"),
    [
        ({"users": USERS[:1]}, "it has 2 and the scenario has 1"),
        ({"group": {"name": "guests"}}, "no user 'guests-1'"),
        ({"users": [[10, 10], [18, 10]]}, r"'users-2' at \(19.00, 10.00\)"),
    ],
)
def test_a_plan_for_other_users(scenario, difference):
    with pytest.raises(
        InputError, match=f"plan-v1.json: users: this is a plan for other users.*{difference}"
    ):
        adopt(scenario_of(**scenario), FIXTURE)


def test_a_load_above_the_new_limit():
    with pytest.raises(InputError, match=r"plan-v1.json.*has 2 users.*max_users is 1"):
        adopt(scenario_of(access_points={"max_users": 1}), FIXTURE)


def edited(tmp_path, path, value):
    keys = table = json.loads(FIXTURE.read_text(encoding="utf-8"))
    for step in path[:-1]:
        table = table[step]
    table[path[-1]] = value
    (tmp_path / "plan.json").write_text(json.dumps(keys))
    return tmp_path / "plan.json"


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["users", 0, "access_points"], ["ap9"], r"users\[1\].access_points: the plan has no AP 'ap9'"),
        (["users", 0, "access_points"], ["ap1", "ap1"], "'ap1' is listed more than once"),
        (["users", 1, "id"], "users-1", "'users-1' is listed more than once"),
        (["access_points", 0, "x_m"], float("nan"), r"access_points\[1\].x_m: nan is not valid"),
        (["access_points", 0, "height_m"], -3, "height_m"),
        (["users", 0, "coverage"], 95, r"users\[1\].coverage: 95 is not valid"),
        (["format_version"], 2, "format version 2 is newer.*Upgrade mmsim"),
        (["users"], None, "users"),
    ],
)
def test_a_badly_edited_plan(tmp_path, path, value, message):
    with pytest.raises(InputError, match=f"plan.json: .*{message}"):
        adopt(scenario_of(), edited(tmp_path, path, value))


def test_loads_follow_edited_links(tmp_path):
    _, plan = adopt(scenario_of(), edited(tmp_path, ["users", 0, "access_points"], []))
    assert [ap.load for ap in plan.access_points] == [
        ap.id in plan.users[1].access_points for ap in plan.access_points
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"users": [\n', "line 2: not valid JSON"),
        ("[1]", "not a plan"),
        ("[" * 100_000, "too deeply nested"),
    ],
    ids=["cut off", "a list", "nested"],
)
def test_a_file_that_is_no_plan(tmp_path, text, message):
    (tmp_path / "plan.json").write_text(text)
    with pytest.raises(InputError, match=message):
        adopt(scenario_of(), tmp_path / "plan.json")


def installed(tmp_path, sites):
    rows = [f"ap{number},{x_m!r},{y_m!r}" for number, (x_m, y_m) in enumerate(sites, start=1)]
    (tmp_path / "installed.csv").write_text("\n".join(["id,x_m,y_m", *rows]))
    return tmp_path / "installed.csv"


def test_installed_aps_all_stay_and_give_all_the_coverage_they_can(tmp_path):
    keys = naive.random_keys(4, group={"beta": 0.2}, planner={"scheme": "deterministic", "max_aps": 1})
    sites = keys["access_points"]["positions"]
    scenario, plan = adopt(build_scenario(keys), installed(tmp_path, sites[:5]))
    everything = [(site, 0) for site in range(5)]
    best = [naive.covered_share(keys, naive.bearings(keys, user, everything)) for user in range(4)]
    assert (plan.status, plan.ap_count) == ("feasible", 5)
    assert [user.coverage for user in plan.users] == pytest.approx(best, abs=1e-6)
    assert not scenario.venue.sites.forbidden.any()


@pytest.mark.parametrize("seed", range(4))
def test_installed_aps_serve_as_many_users_as_their_load_limit_allows(tmp_path, seed):
    keys = naive.random_keys(seed, 5, 4, group={"beta": 0.5}, access_points={"max_users": 2})
    _, plan = adopt(build_scenario(keys), installed(tmp_path, keys["access_points"]["positions"]))
    assert plan.users_served == max(naive.users_served(keys).values())
    assert max(ap.load for ap in plan.access_points) <= 2


def test_what_a_table_says_of_its_aps_survives_in_the_plan_file(tmp_path):
    (tmp_path / "aps.csv").write_text("id,x_m,y_m,max_users,beamwidth_deg\na,2,10,2,90\nb,18,18,,\n")
    scenario = scenario_of(access_points={"max_users": 1})
    write_plan(adopt(scenario, tmp_path / "aps.csv")[1], tmp_path / "plan.json")
    sites = adopt(scenario, tmp_path / "plan.json")[0].venue.sites
    assert (sites.max_users[-2:].tolist(), sites.beamwidth_deg[-2:].tolist()) == ([2, 1], [90, 360])


def test_the_lecture_hall_against_coverage_computed_elsewhere(public_data):
    folder = public_data / "lecture_hall"
    _, plan = adopt(load_scenario(folder / "scenario.toml"), folder / "installed.csv")
    expected = np.loadtxt(folder / "expected_coverage.csv", delimiter=",", skiprows=1)[:, 1]
    assert [user.coverage for user in plan.users] == pytest.approx(expected, abs=0.002)
