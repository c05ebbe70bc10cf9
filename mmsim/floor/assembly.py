"""From an area and what stands on it to a floor with as few edges as will block the same links."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import shapely

from mmsim.errors import InputError
from mmsim.floor.drawing import polygons_and_lines
from mmsim.floor.floor import ON_EDGE_M, Barrier, Floor


def assemble(area: shapely.Geometry, barriers: Sequence[Barrier], *, edge_m: float, holes_m: float) -> Floor:
    """The holes of ``area`` become obstacles ``holes_m`` high, and its outline a wall ``edge_m`` high."""
    filled = [shapely.Polygon(part.exterior) for part in polygons_and_lines(area)]
    outline = filled[0] if len(filled) == 1 else shapely.union_all(filled)
    holes = [Barrier(hole, holes_m) for hole in polygons_and_lines(outline.difference(area))]
    walls = [each for each in (Barrier(_inward_edges(outline), edge_m), *barriers) if not each.shape.area]
    obstacles = [each for each in (*holes, *barriers) if each.shape.area]
    floor = Floor(outline, (*_merged(walls), *obstacles), edge_m)
    if floor.walkable.is_empty:
        raise InputError("obstacles cover the whole floor", cure="Check their corners, or obstacle_layers.")
    return floor


def _inward_edges(outline: shapely.Geometry) -> shapely.Geometry:
    """The edges that are not on the convex hull: no link within the outline can cross the others."""
    rings = [shapely.get_coordinates(part.exterior) for part in polygons_and_lines(outline)]
    edges = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    on_hull = shapely.dwithin(outline.convex_hull.exterior, shapely.points(edges.mean(axis=1)), ON_EDGE_M)
    return shapely.MultiLineString(list(edges[~on_hull]))


def _merged(walls: list[Barrier]) -> list[Barrier]:
    """One barrier for each height, in which a wall that two rooms share stands once."""
    lines = defaultdict(list)
    for wall in walls:
        if wall.height_m and wall.shape.length:
            lines[wall.height_m].append(wall.shape)
    return [
        Barrier(shapely.line_merge(shapely.union_all(each)), height_m) for height_m, each in lines.items()
    ]
