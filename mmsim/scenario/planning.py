"""The ``[planner]`` table of a scenario."""

from typing import Annotated, Literal

from pydantic import Field

from mmsim import limits
from mmsim.settings import Settings


class PlannerSettings(Settings):
    scheme: Literal["stochastic", "deterministic", "mean"] = Field(
        "stochastic", description="The paper's problem (15), its problem (4), or its baseline of section IV."
    )
    scenarios: Literal["auto", "exact"] | Annotated[int, Field(gt=0, le=limits.SAMPLES.most)] = Field(
        "auto", description="The exact law, or this many samples per user; auto is exact where it can be."
    )
    confidence: float = Field(
        0.95, ge=0, lt=1, description="Of a sampled plan's guarantee; 0 is the plain sample average."
    )
    time_limit_s: float = Field(30.0, gt=0, description="When the search must end.")
