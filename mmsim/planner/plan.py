"""A plan: the APs to install and each user's links. Its JSON form is ``plan.json``."""

from typing import Literal

from pydantic import ConfigDict, Field

from mmsim.planner.table import Status
from mmsim.settings import Settings

PLAN_FORMAT_VERSION = 1


class _Record(Settings):
    # Later releases may add keys.
    model_config = ConfigDict(extra="ignore")


class PlannedAccessPoint(_Record):
    id: str
    x_m: float
    y_m: float
    height_m: float
    boresight_deg: float
    load: int


class Shortfall(_Record):
    """Why a user is left below beta."""

    cause: Literal["no_site", "elevation", "wall", "range", "bodies", "load", "budget", "samples"]
    best_coverage: float  # the most this user could get, with every site to itself
    explanation: str


class PlannedUser(_Record):
    id: str
    x_m: float
    y_m: float
    beta: float
    coverage: float  # the probability of line of sight under the scenario's law, whatever the scheme
    access_points: list[str]
    shortfall: Shortfall | None = None


class Plan(_Record):
    format_version: int = PLAN_FORMAT_VERSION
    status: Status
    ap_count: int
    lower_bound: int = Field(description="No plan that meets every target has fewer APs.")
    access_points: list[PlannedAccessPoint]
    users: list[PlannedUser]
