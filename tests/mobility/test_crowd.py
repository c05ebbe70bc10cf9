import numpy as np
import pytest
import shapely

from mmsim.errors import InputError
from mmsim.floor.floor import Floor
from mmsim.mobility.crowd import Crowd
from mmsim.streams import Streams

ROOM = Floor(shapely.box(0, 0, 20, 10))


def counts_in(zone, x_m, y_m):
    west, south, east, north = zone
    return ((x_m > west) & (x_m < east) & (y_m > south) & (y_m < north)).sum(axis=0)


@pytest.mark.parametrize("density_per_m2", [0.02, 1.0])
@pytest.mark.parametrize("zone", [(0, 0, 1, 1), (8, 2, 8.3, 6), (17, 3, 19, 4)])
def test_a_zone_is_empty_with_the_poisson_probability(walled_floor, assert_mean, density_per_m2, zone):
    crowd = Crowd(density_per_m2=density_per_m2)
    void = np.exp(-density_per_m2 * shapely.box(*zone).area)
    runs = [crowd.start(walled_floor, Streams(seed), 2.0).advance(100) for seed in range(60)]
    assert_mean([np.mean(counts_in(zone, *run) == 0) for run in runs], void, bias=0.3 / 128)
    assert_mean(counts_in(zone, *crowd.sample(walled_floor, Streams(1), 3000)) == 0, void, bias=0.3 / 128)


def test_the_crowd_is_uniform_from_its_first_step(walled_floor, assert_mean):
    crowd = Crowd(density_per_m2=0.5)
    runs = [crowd.start(walled_floor, Streams(seed), 1.0).advance(4) for seed in range(150)]
    assert_mean([counts_in((12, 0, 20, 6), *run) for run in runs], 0.5 * 48)


@pytest.mark.parametrize("along_x", [True, False])
def test_a_line_is_crossed_at_the_rate_of_jain_kumar_and_panwar(assert_mean, along_x):
    rates = []
    for seed in range(20):
        x_m, y_m = Crowd(density_per_m2=0.3, speed_m_s=1.4).start(ROOM, Streams(seed), 0.05).advance(2001)
        along_m, across_m = (x_m, y_m) if along_x else (y_m, x_m)
        crosses = ((across_m[:, 1:] - 4) * (across_m[:, :-1] - 4) < 0) & (np.abs(along_m[:, 1:] - 5) < 3)
        rates.append(crosses.sum() / 100)
    assert_mean(rates, 2 / np.pi * 0.3 * 1.4 * 6)


def test_nobody_walks_through_a_wall_or_too_fast(walled_floor):
    x_m, y_m = Crowd(density_per_m2=1.0).start(walled_floor, Streams(1), 0.02).advance(10_000)
    assert walled_floor.contains(x_m[:, ::100], y_m[:, ::100]).all()
    assert y_m[:, 1:][np.diff(x_m > 8)].min() > 7 - 0.02
    strides_m = np.hypot(np.diff(x_m), np.diff(y_m))
    assert strides_m.max() == pytest.approx(0.02) == np.median(strides_m)


def test_blocks_do_not_matter_even_when_the_density_changes(walled_floor):
    def run(blocks):
        mover, pieces = Crowd(density_per_m2=0.3).start(walled_floor, Streams(1), 0.1), []
        for density_per_m2 in (0.3, 2.0, 0.1):
            mover.set_density(density_per_m2)
            pieces.append(np.concatenate([mover.advance(steps) for steps in blocks], axis=2))
        return pieces

    for whole, cut in zip(run([300]), run([1, 0, 170, 129]), strict=True):
        np.testing.assert_array_equal(whole, cut)


def test_a_crowd_thickens_at_once_and_keeps_those_who_were_there():
    mover = Crowd(speed_m_s=0).start(ROOM, Streams(1), 0.1)
    assert mover.advance(3)[0].shape == (0, 3)
    mover.set_density(1.0)
    before_m = mover.advance(2)[0]
    mover.set_density(2.0)
    after_m = mover.advance(2)[0]
    assert np.isfinite(after_m).sum(axis=0).tolist() == [400, 400]
    assert len(np.unique(after_m)) == 400
    np.testing.assert_array_equal(after_m[:200], before_m)


def test_a_crowd_beyond_the_limit_is_refused():
    with pytest.raises(InputError, match="people in the crowd"):
        Crowd(density_per_m2=5).start(Floor(shapely.box(0, 0, 1000, 1000)), Streams(1), 0.1)
