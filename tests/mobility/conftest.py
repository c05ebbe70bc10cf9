import numpy as np
import pytest
import shapely

from mmsim.floor.floor import Barrier, Floor
from mmsim.mobility.people import People
from mmsim.streams import Streams

OPEN_ROOM = Floor(shapely.box(0, 0, 20, 10))


@pytest.fixture(scope="session")
def people():
    """Makes a group that stands at (4, 3) in a room of 20 by 10 m."""

    def make(count, *, facing_deg=0.0, step_s=0.01, seed=1, replication=0, floor=OPEN_ROOM):
        ids = np.array([f"u{rank}" for rank in range(count)], dtype=str)
        x_m, y_m, facing_deg = (np.full(count, value, dtype=float) for value in (4, 3, facing_deg))
        streams = Streams(seed).child(replication)
        return People(ids, np.arange(count), x_m, y_m, facing_deg, floor, step_s, streams, replication)

    return make


@pytest.fixture(scope="session")
def walled_floor():
    """An L-shaped room with a pillar, and a thin wall that leaves a door."""
    outline = shapely.Polygon([(0, 0), (20, 0), (20, 6), (12, 6), (12, 10), (0, 10)])
    pillar, wall = shapely.box(3, 6, 5, 8), shapely.LineString([(8, 0), (8, 7)])
    return Floor(outline, (Barrier(pillar, 1.0), Barrier(wall, np.inf)))


@pytest.fixture(scope="session")
def assert_mean():
    """Checks the mean of independent values (the first axis) to four standard errors, plus a known bias."""

    def check(values, expected, bias=0.0):
        values = np.asarray(values, dtype=float)
        error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
        np.testing.assert_array_less(np.abs(values.mean(axis=0) - expected), 4 * error + bias + 1e-12)

    return check
