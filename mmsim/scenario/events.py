"""The ``[[events]]`` of a scenario: changes to the world at set times."""

from typing import Self

from pydantic import Field, model_validator

from mmsim.errors import InputError
from mmsim.mobility.motion import Orientation
from mmsim.settings import Settings

_ACTIONS = ("fail", "repair", "arrive", "leave", "group", "crowd_density_per_m2")


class Event(Settings):
    at_s: float = Field(ge=0, description="When it happens; the step at this time already sees it.")
    fail: str | None = Field(None, description="The AP that fails.")
    repair: str | None = Field(None, description="The AP that works again.")
    arrive: str | None = Field(None, description="The group that arrives, and is absent until it does.")
    leave: str | None = Field(None, description="The group that leaves.")
    group: str | None = Field(None, description="The group that takes a new orientation or facing_deg.")
    orientation: Orientation | None = Field(None, description="The group's orientation model from now on.")
    facing_deg: float | None = Field(None, description="The direction the whole group faces from now on.")
    crowd_density_per_m2: float | None = Field(None, ge=0, le=10, description="The crowd's new density.")

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        turns = self.orientation is not None or self.facing_deg is not None
        if turns != (self.group is not None):
            cure = 'Give group = "name" together with orientation or facing_deg.'
            raise InputError("a turn needs both a group and what it turns to", cure=cure)
        if sum(getattr(self, action) is not None for action in _ACTIONS) != 1:
            raise InputError("an event does exactly one thing", cure=f"Give one of {', '.join(_ACTIONS)}.")
        return self
