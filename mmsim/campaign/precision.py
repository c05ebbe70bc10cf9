"""How many runs a point needs before the interval of one metric is narrow enough."""

from __future__ import annotations

import math

from mmsim.campaign.estimates import estimate_point
from mmsim.campaign.manifest import Point
from mmsim.campaign.schema import CampaignSettings
from mmsim.campaign.store import Store

# Fewer and larger steps mean fewer chances to stop on a spread that is small by luck.
_LEAST_GROWTH, _MOST_GROWTH = 1.1, 2.0


def runs_wanted(store: Store, point: Point, settings: CampaignSettings) -> int:
    """The next number of runs, given that the point's present ones are in.

    It depends on those runs alone, so a point grows by the same steps however it is run or resumed.
    """
    if settings.precision is None or point.runs >= settings.precision.max_runs:
        return point.runs
    estimate, failed = estimate_point(store, point, [settings.precision.metric], settings.average_over)
    excess = float(estimate.high[0] - estimate.low[0]) / 2 / settings.precision.half_width
    if excess <= 1 or failed == point.runs:
        return point.runs
    growth = max(_LEAST_GROWTH, excess**2) if excess < math.sqrt(_MOST_GROWTH) else _MOST_GROWTH
    return min(math.ceil(point.runs * growth), settings.precision.max_runs)
