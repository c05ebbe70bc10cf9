"""The whole path on real recordings and floor plans."""

import csv

import pytest

import mmsim


def test_the_lecture_hall_is_planned_simulated_and_judged(mmsim_cli, public_data):
    scenario = public_data / "lecture_hall/scenario.toml"
    run = mmsim_cli("run", scenario, "-o", "out", "--set", "planner.work_limit=1", "--json", "--no-report")
    assert (run.status, run.json["verdict"], len(run.json["users"])) == (0, "met", 199)
    assert all(user["coverage"] == pytest.approx(user["planned"]) for user in run.json["users"])
    assert "these recordings alone" in run.json["notes"][0]


def test_its_installed_access_points_give_the_coverage_computed_elsewhere(mmsim_cli, public_data):
    hall = public_data / "lecture_hall"
    tried = mmsim_cli(
        "validate", hall, "--plan", hall / "installed.csv", "-o", "out", "--json", "--no-report"
    )
    with (hall / "expected_coverage.csv").open() as stream:
        expected = [float(row["coverage"]) for row in csv.DictReader(stream)]
    assert (tried.status, tried.json["verdict"]) == (4, "violated")
    assert [user["coverage"] for user in tried.json["users"]] == pytest.approx(expected, abs=0.002)


def run_with(tmp_path, venue, users, **tables):
    group = {
        "height_m": 1.2,
        "usage": "pocket",
        "beta": 0.6,
        "orientation": {"model": "fixed", "towards": "walk"},
    }
    keys = {"venue": venue, "users": [group | users], "planner": {"scenarios": 1000, "work_limit": 1}}
    return mmsim.run(keys | tables, tmp_path, report=False)


def test_real_walkers_get_what_was_planned_while_they_are_present(tmp_path, public_data):
    walk = {"model": "replay", "files": str(public_data / "ucy/students003.txt")}
    walk |= {"columns": ["frame", "person", "x_m", "y_m"], "frame_rate_hz": 25}
    results = run_with(
        tmp_path,
        {"outline_m": [[-2, -2], [18, -2], [18, 16], [-2, 16]]},
        {"walk": walk},
        access_points={"grid": [3, 3], "height_m": 5},
        simulation={"duration_s": 216, "step_s": 0.1, "replications": 1},
    )
    assert (len(results.users), results.verdict) == (434, "met")
    assert max(abs(user.coverage - user.planned) for user in results.users) < 0.05


def test_walkers_in_a_real_building_get_what_was_planned(tmp_path, public_data):
    results = run_with(
        tmp_path,
        {"plan": str(public_data / "jupedsim/BUW.wkt")},
        {"count": 8, "walk": {"model": "random_waypoint"}, "beta": 0.4},
        access_points={"grid": [12, 8], "height_m": 3},
        simulation={"duration_s": 1500, "step_s": 0.25, "replications": 8},
    )
    assert results.plan.status in ("optimal", "feasible")
    for user in results.users:
        # Twice a 95% interval is four standard errors.
        assert abs(user.coverage - user.planned) < (user.high - user.low) + 0.02
