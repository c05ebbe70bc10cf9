"""Every wall blocks, however it was written down."""

from pathlib import Path

import pytest

import mmsim
from tests.seams.cases import in_the_beam, near, room, run, seat

BESIDE_THE_ROOM = {"positions": [[14, 5]]}


@pytest.mark.parametrize(
    ("outline_height_m", "is_clear"), [(None, False), (2.5, False), (2, True), (0, True)]
)
def test_the_outer_wall_hides_a_site_beyond_it_up_to_its_height(outline_height_m, is_clear):
    """The link passes the wall 2.28 m up."""
    plan = mmsim.plan(room(venue={"outline_height_m": outline_height_m}, sites=BESIDE_THE_ROOM))
    assert plan.users[0].coverage == pytest.approx(in_the_beam(8) * is_clear, abs=1e-5)
    assert is_clear or (plan.status, plan.users[0].shortfall.cause) == ("infeasible", "wall")


def test_the_outer_wall_stands_in_a_run_and_in_a_what_if():
    Path("aps.csv").write_text("id,x_m,y_m\noutside,14,5\n")
    plan = run(room(venue={"outline_height_m": 0}, sites=BESIDE_THE_ROOM), "open").plan
    results = mmsim.validate(room(sites=BESIDE_THE_ROOM), plan, "closed", report=False)
    assert (results.users[0].coverage, results.users[0].main_cause) == (0, "wall")
    assert "outer wall hides 1 site" in results.notes[0]
    assert mmsim.what_if("closed", "aps.csv").users[0].coverage == 0
    assert mmsim.what_if("open", "aps.csv").verdict == "met"


@pytest.mark.parametrize("device_offset_m", [0, 0.2, 0.4])
def test_a_device_is_not_held_through_a_wall(device_offset_m):
    def with_a_wall(**keys):
        walls = [{"points_m": [[4.2, 0], [4.2, 10]]}]
        return room(seat(device_offset_m=device_offset_m, **keys), venue={"walls": walls})

    assert mmsim.plan(with_a_wall()).users[0].coverage == 0
    assert mmsim.plan(with_a_wall(orientation="fixed")).users[0].coverage == 0


def test_a_device_may_be_held_over_a_low_wall():
    walls = [{"points_m": [[4.2, 0], [4.2, 10]], "height_m": 1}]
    (user,) = run(room(seat(device_offset_m=0.4), venue={"walls": walls})).users
    assert user.planned > 0.98 and user.planned == near(user)
