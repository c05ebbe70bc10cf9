"""One person's recorded motion."""

from dataclasses import dataclass

from mmsim.arrays import Floats


@dataclass(frozen=True, eq=False)
class Recording:
    """At least two samples of a heading or of a position. Motion between samples is linear."""

    person: str
    t_s: Floats  # strictly increasing, on the file's clock
    yaw_deg: Floats | None = None  # counter-clockwise, unwrapped along the shorter arc
    x_m: Floats | None = None
    y_m: Floats | None = None
