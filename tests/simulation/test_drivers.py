import pytest
import simpy

from mmsim.errors import InputError
from mmsim.radio.states import State
from tests.simulation.cases import EAST, compass, facing, group, plan_of, run


def drive(folder, drivers, scenario=None, **options):
    scenario = scenario or compass()
    return run(folder, scenario, plan_of(scenario, [EAST]), drivers=drivers, **options)


@pytest.mark.parametrize("block_steps", [1, 1000])
def test_a_driver_counts_seconds_and_sees_only_the_past(tmp_path, block_steps):
    seen = []

    def glance(env, person):
        yield env.timeout(2.5)
        person.face(180)
        seen.append((env.now, person.covered))
        yield env.timeout(0.5)
        seen.append((env.now, person.covered))
        person.release()

    log = drive(tmp_path, {"u-1": glance}, block_steps=block_steps)
    assert seen == [(2.5, True), (3.0, False)]
    assert log.coverage == [(0, 0, State.CLEAR), (25, 0, State.TURNED_AWAY), (30, 0, State.CLEAR)]


def test_small_timeouts_do_not_drift_off_the_steps(tmp_path):
    def flicker(env, person):
        while True:
            for heading_deg in (0, 180):
                person.face(heading_deg)
                yield env.timeout(0.1)

    assert [step for step, _, _ in drive(tmp_path, {"u-1": flicker}).coverage] == list(range(100))


def test_driving_one_person_leaves_the_others_as_they_were(tmp_path):
    def wander(env, person):
        yield env.timeout(1)
        person.move_to(*person.random.uniform(0, 20, 2))
        person.face(77)

    scenario = compass(group(count=3, orientation="uniform"), simulation={"duration_s": 60})
    alone, driven = drive(tmp_path, {}, scenario), drive(tmp_path, {"u-2": wander}, scenario, block_steps=7)
    assert driven.headings[1][1:] == [77] * 59
    assert driven.headings[::2] == alone.headings[::2]
    assert [row for row in driven.links if row[1] != 1] == [row for row in alone.links if row[1] != 1]


def test_drivers_share_one_environment_and_its_resources(tmp_path):
    telescopes = {}

    def take_turns(env, person):
        person.face(180)
        with telescopes.setdefault(env, simpy.Resource(env)).request() as turn:
            yield turn
            person.face(0)
            yield env.timeout(4)
        person.face(180)

    log = drive(tmp_path, {"u-1": take_turns, "u-2": take_turns}, compass(group(positions=[[10, 10]] * 2)))
    assert [(step, user) for step, user, state in log.coverage if state == State.CLEAR] == [(0, 0), (40, 1)]


@pytest.mark.parametrize(
    ("drivers", "message"),
    [
        ({"u-7": facing()}, "there is no user 'u-7'"),
        ({"u-1": lambda env, person: None}, "is not a generator"),
        ({"u-1": 90}, "is not a function"),
        ({"u-1": facing((1, float("nan")))}, "heading_deg = nan"),
    ],
)
def test_a_faulty_driver_is_explained(tmp_path, drivers, message):
    with pytest.raises(InputError, match=message):
        drive(tmp_path, drivers)
