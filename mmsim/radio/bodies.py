"""People as upright cylinders that block links."""

from dataclasses import dataclass

from mmsim.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Bodies:
    x_m: Floats  # (bodies, steps); nan while absent
    y_m: Floats
    owner: Ints  # (bodies,) the user whose body it is, who is not blocked by it; -1 for a passer-by
    height_m: float
    diameter_m: float
