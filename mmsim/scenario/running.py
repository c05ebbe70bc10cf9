"""The ``[simulation]`` table of a scenario."""

from pydantic import Field

from mmsim import limits
from mmsim.settings import Settings


class SimulationSettings(Settings):
    duration_s: float = Field(600.0, gt=0, description="Simulated time of one replication.")
    step_s: float = Field(0.01, gt=0, description="Time between two looks at every link.")
    replications: int = Field(10, gt=0, le=limits.REPLICATIONS.most, description="Independent runs.")
    record_every_s: float = Field(
        1.0, ge=0, description="Time between the headings and positions kept in the trace; 0 keeps none."
    )

    @property
    def steps(self) -> int:
        return self.step_at(self.duration_s)

    def step_at(self, time_s: float) -> int:
        return round(time_s / self.step_s)
