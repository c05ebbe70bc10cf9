"""The ``[venue]`` table of a scenario."""

import shapely
from pydantic import Field

from mmsim.files.inputs import Inputs
from mmsim.floor.floor import Floor
from mmsim.settings import Settings


class VenueSettings(Settings):
    width_m: float = Field(gt=0, description="Extent along x of a rectangular floor.")
    depth_m: float = Field(gt=0, description="Extent along y of a rectangular floor.")

    def floor(self, inputs: Inputs) -> Floor:
        return Floor(shapely.box(0, 0, self.width_m, self.depth_m))
