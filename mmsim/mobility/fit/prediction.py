"""What a fitted model predicts of people it has not seen."""

from __future__ import annotations

import numpy as np
import shapely

from mmsim.arrays import Floats
from mmsim.floor.floor import Floor
from mmsim.mobility.motion import Motion
from mmsim.mobility.orientation import OrientationModel
from mmsim.mobility.people import People
from mmsim.streams import Streams


def imagined_people(model: OrientationModel, edges_deg: Floats, count: int, streams: Streams) -> Floats:
    """For people drawn from a model's spread, the share of time from -180 degrees up to each edge.

    The shape is (count, edges), or (1, edges) if everyone is alike. The planner uses the same distributions.
    """
    origin, floor = np.zeros(1), Floor(shapely.box(-1, -1, 1, 1))
    # Facing 180 degrees, a heading from 0 to 360 is an angle from -180 to 180.
    seat = People(np.array(["seat"]), np.arange(1), origin, origin, origin + 180.0, floor, 1.0, streams)
    motion = Motion(model)
    personas = motion.personas(seat, count) or [(motion, seat)]
    return np.array([own.heading_cdf(who, edges_deg[None] + 180.0) for own, who in personas])[:, 0]


def ranked_probability_score(imagined: Floats, seen: Floats) -> Floats:
    """How far each seen person's coverages lie from those of the imagined people, averaged over arcs.

    This is the continuous ranked probability score, E|X - y| - E|X - X'| / 2. It is the absolute error for
    a model without spread, and is least when both the mean and the spread between people are right.
    """
    count = len(imagined)
    apart = (2 * np.arange(count) - count + 1) @ np.sort(imagined, axis=0) / max(count * (count - 1), 1)
    return np.array([np.abs(imagined - own).mean() - apart.mean() for own in seen])
