"""The ``[control]`` table of a scenario."""

from typing import Literal

from pydantic import Field

from mmsim.settings import Settings


class ControlSettings(Settings):
    replan: Literal["never", "reassign", "redeploy"] = Field(
        "never", description="Keep the plan, change links among installed APs, or also switch sites."
    )
