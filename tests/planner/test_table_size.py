"""What is too large to tabulate is refused after a look at a few users, and nothing else is."""

import re

import numpy as np
import pytest

import mmsim
from mmsim import limits
from mmsim.errors import InputError
from mmsim.planner.planning import check_plannable
from mmsim.planner.table.beams import Beams
from mmsim.scenario.load import build_scenario

BORESIGHTS = {"beamwidth_deg": 60, "boresight_choices_deg": [0, 90, 180, 270]}
SAMPLED = {"device_offset_m": 0.2}


def venue_keys(count, grid, *, rooms=1, groups=1, access_points=(), users=(), planner=()):
    """A floor of 100 m by 100 m, which walls cut into rooms along x."""
    walls = [{"points_m": [[x_m, 0], [x_m, 100]]} for x_m in np.linspace(0, 100, rooms + 1)[1:-1].tolist()]
    group = {"count": count // groups, "height_m": 1, "usage": "head", "beta": 0.8, "orientation": "uniform"}
    return {
        "venue": {"width_m": 100, "depth_m": 100, "walls": walls},
        "access_points": {"grid": [grid, grid], "height_m": 4, **dict(access_points)},
        "users": [{"name": f"g{number}", **group, **dict(users)} for number in range(groups)],
        "planner": dict(planner),
        "simulation": {"duration_s": 1, "replications": 1},
    }


@pytest.fixture
def few_users_only(monkeypatch):
    within_reach, seen = Beams.within_reach, []

    def counting(beams, users, *rest):
        seen.extend(users)
        assert len(seen) <= 256
        return within_reach(beams, users, *rest)

    monkeypatch.setattr(Beams, "within_reach", counting)


def estimate_in(error):
    return float(re.search(r"comes to (?:about )?([\d,]+)", str(error))[1].replace(",", ""))


@pytest.mark.parametrize(
    "keys",
    [
        venue_keys(150_000, 100),
        venue_keys(20_000, 100, access_points={"min_elevation_deg": 10}),
        venue_keys(20_000, 100, access_points={"min_elevation_deg": 10}, users=SAMPLED),
        venue_keys(20_000, 100, access_points={"min_elevation_deg": 10, **BORESIGHTS}),
        venue_keys(20_000, 100, access_points=BORESIGHTS),
        venue_keys(20_000, 50, rooms=4),
        venue_keys(20_000, 30, groups=20),
        venue_keys(60_000, 100, users=SAMPLED, planner={"scheme": "deterministic"}),
    ],
    ids=["plain", "elevation", "sampled", "both", "boresights", "walls", "groups", "deterministic"],
)
def test_a_huge_table_is_refused_without_being_begun(keys, few_users_only):
    with pytest.raises(InputError, match=r"access_points: this comes to .*limit is .*Use fewer"):
        mmsim.plan(keys)


def test_run_validate_and_campaigns_refuse_it_too(tmp_path, few_users_only):
    scenario = tmp_path / "scenario.toml"
    scenario.write_text(
        "venue = { width_m = 100, depth_m = 100 }\naccess_points = { grid = [100, 100], height_m = 4 }\n"
        "simulation = { duration_s = 1, replications = 1 }\n"
        "[[users]]\ncount = 60000\nheight_m = 1\nusage = 'head'\nbeta = 0.8\norientation = 'uniform'"
    )
    (tmp_path / "campaign.toml").write_text("scenario = 'scenario.toml'")
    rows = "".join(f"own{row},{row % 100 + 0.3},{row // 100 + 0.3}\n" for row in range(10_000))
    (tmp_path / "aps.csv").write_text("id,x_m,y_m\n" + rows)
    for command, *files in (
        (mmsim.run, scenario),
        (mmsim.validate, scenario, tmp_path / "aps.csv"),
        (mmsim.run_campaign, tmp_path / "campaign.toml"),
    ):
        with pytest.raises(InputError, match="600,000,000 links"):
            command(*files, tmp_path / "out")


def test_the_estimate_is_near_the_true_size_and_a_table_that_just_fits_is_let_through(monkeypatch):
    scenario = build_scenario(venue_keys(3000, 20, access_points={"min_elevation_deg": 5}))
    users, sites = scenario.venue.users, scenario.venue.sites
    distance_m = np.hypot(users.x_m[:, None] - sites.x_m, users.y_m[:, None] - sites.y_m)
    links = (np.degrees(np.arctan2(3, distance_m)) >= 5).sum(axis=1)
    true_bytes = int(((2 * links + 1) * (links + 8)).sum())

    monkeypatch.setattr(limits, "TABLE_BYTES", limits.Limit(true_bytes, "bytes"))
    check_plannable(scenario)
    for most, words in ((true_bytes - 1, f"to {true_bytes:,} bytes"), (true_bytes // 2, "about")):
        monkeypatch.setattr(limits, "TABLE_BYTES", limits.Limit(most, "bytes"))
        with pytest.raises(InputError, match=words) as refusal:
            check_plannable(scenario)
        assert estimate_in(refusal.value) == pytest.approx(true_bytes, rel=0.15)


def test_walls_can_make_a_table_small_enough():
    with pytest.raises(InputError, match="bytes of coverage table"):
        check_plannable(build_scenario(venue_keys(400, 50)))
    check_plannable(build_scenario(venue_keys(400, 50, rooms=2)))
