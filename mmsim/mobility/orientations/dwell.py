"""People who look one way for a while, then turn to another."""

from __future__ import annotations

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from mmsim.arrays import Floats
from mmsim.errors import InputError
from mmsim.mobility.dwell_distribution import LEAST_SCATTER_DEG, DwellDistribution, personal_weights, tabulate
from mmsim.mobility.orientation import Point, Turner, bearing_deg
from mmsim.mobility.people import GeneratorStates, People, fresh_states
from mmsim.mobility.spread import VariedModel
from mmsim.settings import Settings

MOST_PAUSE_TAIL = 3.0
MOST_WEIGHT_SPREAD = 0.95


class Target(Settings):
    """Something to look at: a direction, or a point of interest."""

    direction_deg: float | None = Field(None, description="Direction, counter-clockwise from the centre.")
    point_m: Point | None = Field(None, description="A point [x, y] to face, in place of a direction.")
    weight: float = Field(1.0, gt=0, le=1e9, description="How often it is chosen, relative to the others.")
    sigma_deg: float = Field(
        15.0, ge=LEAST_SCATTER_DEG, description="Standard deviation of the headings held about it."
    )

    @model_validator(mode="after")
    def _need_one_aim(self) -> Self:
        if (self.direction_deg is None) == (self.point_m is None):
            raise InputError("a target is a direction or a point", cure="Give direction_deg or point_m.")
        return self


class Dwell(VariedModel, name="dwell"):
    """Draws a heading near a target, turns to it along the shorter arc, and pauses for a log-normal time."""

    targets: list[Target] = Field(
        default_factory=lambda: [Target.parse({"direction_deg": 0.0})],
        min_length=1,
        description="What people look at. By default, the centre.",
    )
    turn_speed_deg_s: float = Field(90.0, ge=0.01, le=3600, description="Rate of turn between pauses.")
    pause_s: float = Field(2.0, ge=0.001, le=1e6, description="Median length of a pause.")
    pause_tail: float = Field(
        1.0,
        ge=0,
        le=MOST_PAUSE_TAIL,
        description="Standard deviation of the natural logarithm of a pause's length.",
    )
    weight_spread: float = Field(
        0.0,
        ge=0,
        le=MOST_WEIGHT_SPREAD,
        description="How people differ in what they look at: a target's share w of the choices has a "
        "standard deviation between people of this times sqrt(w (1 - w)).",
    )

    @property
    def has_spread(self) -> bool:
        return super().has_spread or bool(self.weight_spread)

    @property
    def has_centre(self) -> bool:
        return any(target.point_m is None for target in self.targets)

    def widened(self, factor: float) -> Self:
        return self._with_targets("sigma_deg", self._sigmas_deg(np.array([factor]))[0])

    def someone(self, rng: np.random.Generator) -> Self:
        own = super().someone(rng)._with_targets("weight", self._draw_weights(rng, 1)[0])
        return own.model_copy(update={"weight_spread": 0.0})

    def check_for_walkers(self) -> None:
        if self._has_points:
            cure = "Use direction_deg, with towards = [x, y] if the directions are from a point."
            cause = "point_m serves only people who stay in place"
            raise InputError(cause, place="orientation.targets", cure=cure)

    def start(self, people: People, at_step: int) -> Turner:
        targets = np.empty((len(people), len(self.targets), 3))
        directions_deg = self._directions_deg(people)
        for row, rng in enumerate(people.generators("traits")):
            targets[row] = self._draw_targets(rng, directions_deg[row], 1)[0]
        return _Dwellers(self, people.step_s, targets, people.states("turn", at_step))

    def sample(self, people: People, count: int) -> Floats:
        heading_deg, directions_deg = np.empty((len(people), count)), self._directions_deg(people)
        for row, rng in enumerate(people.generators("draw")):
            targets = self._draw_targets(rng, directions_deg[row], count)
            heading_deg[row] = _Dwellers(self, people.step_s, targets, fresh_states(rng, count)).advance(1)[
                :, 0
            ]
        return heading_deg

    def cumulative(self, angle_deg: Floats) -> Floats | None:
        if self._has_points:
            return None
        targets = tuple((each.direction_deg or 0.0, each.sigma_deg, each.weight) for each in self.targets)
        mean_pause_s = self.pause_s * math.exp(self.pause_tail**2 / 2)
        spread = self.weight_spread, self.width_spread, self.centre_spread_deg
        return tabulate(DwellDistribution(targets, mean_pause_s * self.turn_speed_deg_s, *spread)).cumulative(
            angle_deg
        )

    @property
    def _has_points(self) -> bool:
        return any(target.point_m is not None for target in self.targets)

    def _with_targets(self, key: str, values: Floats) -> Self:
        pairs = zip(self.targets, values.tolist(), strict=True)
        return self.model_copy(update={"targets": [each.model_copy(update={key: v}) for each, v in pairs]})

    def _directions_deg(self, people: People) -> Floats:
        """The heading of each target from each place, shape (people, targets)."""
        columns = [
            people.facing_deg + (target.direction_deg or 0.0)
            if target.point_m is None
            else bearing_deg(people.x_m, people.y_m, target.point_m) + self.offset_deg
            for target in self.targets
        ]
        return np.column_stack(columns)

    def _sigmas_deg(self, factors: Floats) -> Floats:
        return np.maximum(np.outer(factors, [target.sigma_deg for target in self.targets]), LEAST_SCATTER_DEG)

    def _draw_weights(self, rng: np.random.Generator, count: int) -> Floats:
        weights = np.array([target.weight for target in self.targets])
        return personal_weights(rng, weights / weights.sum(), self.weight_spread, count)

    def _draw_targets(self, rng: np.random.Generator, directions_deg: Floats, count: int) -> Floats:
        """The targets of ``count`` occupants of one place, as the kernel takes them."""
        shift_deg, factors = self.draw_traits(rng, count)
        cumulative_weights = np.cumsum(self._draw_weights(rng, count), axis=1)
        return np.dstack([directions_deg + shift_deg[:, None], self._sigmas_deg(factors), cumulative_weights])


class _Dwellers:
    def __init__(self, model: Dwell, step_s: float, targets: Floats, states: GeneratorStates) -> None:
        from mmsim.mobility.kernels.dwell import GLANCE, Habits, settle

        rate, median_pause = model.turn_speed_deg_s * step_s, model.pause_s / step_s
        self._habits = Habits(np.ascontiguousarray(targets), rate, median_pause, float(model.pause_tail))
        self._states, self._glances, self._step = states, np.zeros(len(states), dtype=GLANCE), 0
        settle(self._habits, states, self._glances)

    def advance(self, steps: int) -> Floats:
        from mmsim.mobility.kernels.dwell import advance

        heading_deg = np.empty((len(self._glances), steps))
        advance(self._habits, self._step, self._states, self._glances, heading_deg)
        self._step += steps
        return heading_deg
