"""The shipped campaigns against a brute force that shares no code with the planner."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from mmsim.campaign.campaign import read_campaign
from mmsim.campaign.job import RunId

PAPER = Path(__file__).parents[2] / "scenarios" / "paper"
SITES_M = np.array([(x_m, y_m) for y_m in (0, 50, 100) for x_m in (0, 50, 100)])


def fewest_aps(users, beamwidth_deg, beta):
    """Arcs of one width cover, of each gap between neighbouring bearings, at most that width."""
    bearing_deg = np.degrees(
        np.arctan2(SITES_M[:, 1] - users.y_m[:, None], SITES_M[:, 0] - users.x_m[:, None])
    )
    for count in range(1, 10):
        ordered = np.sort(bearing_deg[:, list(combinations(range(9), count))], axis=2)
        gaps_deg = np.diff(ordered, axis=2, append=ordered[..., :1] + 360)
        if (np.minimum(gaps_deg, beamwidth_deg).sum(axis=2) >= 360 * beta - 1e-6).all(axis=0).any():
            return count
    return None


@pytest.mark.parametrize(
    ("usage", "beamwidth_deg", "beta"),
    [("head", 120, 0.7), ("head", 120, 0.9), ("hand", 60, 0.65), ("pocket", 180, 0.95)],
)
def test_figure_2_agrees_with_brute_force(paper, usage, beamwidth_deg, beta):
    point = [list(values.values()) for values in paper.job.points].index([usage, "stochastic", 10, beta])
    for run in range(8):
        result = paper.job.perform(RunId(point, run)).result
        expected = fewest_aps(paper.job.scenario(point, run).venue.users, beamwidth_deg, beta)
        assert (None if result["infeasible"] else result["ap_count"]) == expected


def test_the_companion_campaigns_use_the_layouts_of_the_figures(paper):
    for name in ("time_domain.toml", "spare_capacity.toml"):
        layouts = [job.scenario(0, 3).venue.users.x_m for job in (read_campaign(PAPER / name).job, paper.job)]
        np.testing.assert_array_equal(*layouts)


@pytest.fixture(scope="module")
def paper():
    return read_campaign(PAPER)
