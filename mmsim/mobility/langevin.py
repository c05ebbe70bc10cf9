"""Smooth turning: second-order Langevin motion, whose stationary distribution is set by its potential.

With x the angle from the centre, v its rate, s the RMS rate, T the turn time and p the wanted density,

    dx = v dt,    dv = s^2 (ln p)'(x) dt - v dt / T + s sqrt(2 / T) dW.

In the long run x follows p, and v is normal and independent of x.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from pydantic import Field

from mmsim.arrays import Floats
from mmsim.errors import InputError
from mmsim.mobility.orientation import OrientationModel
from mmsim.mobility.people import People

# No step of the integrator spans more than this share of the motion's shortest time scale.
_LONGEST_SUBSTEP = 0.2
_MOST_SUBSTEPS = 10_000


class SmoothModel(OrientationModel):
    """The keys that all smoothly turning models share."""

    turn_rate_deg_s: float = Field(45.0, gt=0, le=3600, description="Root mean square of the rate of turn.")
    turn_time_s: float = Field(0.5, ge=0.001, description="How long a rate of turn persists.")


class Well(NamedTuple):
    """One person's potential, -ln p = (x / sigma)^2 / 2 - kappa cos x, about a centre."""

    centre_deg: float
    angle_deg: float  # from the centre at the start, drawn from p
    sigma_deg: float = np.inf
    kappa: float = 0.0


class LangevinTurner:
    """Integrates the motion of a group by the BAOAB splitting of Leimkuhler and Matthews.

    It keeps a normal stationary distribution exactly. Steps too long for a person's motion are divided.
    """

    def __init__(self, model: SmoothModel, people: People, wells: list[Well], at_step: int) -> None:
        from mmsim.mobility.kernels.random import normals

        self._centre_deg, angle_deg, sigma_deg, kappa = np.reshape(wells, (-1, 4)).T.astype(float, order="C")
        rate = model.turn_rate_deg_s
        # The acceleration is -(spring x + pendulum sin x), in degrees per second squared.
        spring, pendulum = (rate / sigma_deg) ** 2, rate * np.radians(rate) * kappa
        swing_rad_s = np.sqrt(spring + np.radians(pendulum))
        sweep_rad_s = np.where(kappa > 0, np.radians(rate), 0.0)
        substeps = _substeps(people.step_s, np.maximum(swing_rad_s, sweep_rad_s).clip(1 / model.turn_time_s))
        self._batches = [(int(count), np.flatnonzero(substeps == count)) for count in set(substeps)]

        # The kernel counts speed in degrees per half substep, and holds it half a substep behind the angle.
        half_s = people.step_s / substeps / 2
        self._states = people.states("noise", at_step)
        speed = rate * np.sqrt(1 - (swing_rad_s * half_s) ** 2) * normals(self._states)
        speed += half_s * (spring * angle_deg + pendulum * np.sin(np.radians(angle_deg)))
        memory = np.exp(-2 * half_s / model.turn_time_s)
        kick = rate * half_s * np.sqrt(1 - memory**2)
        forces = 2 * half_s**2 * spring, 2 * half_s**2 * pendulum
        self._dynamics = np.column_stack([angle_deg, half_s * speed, *forces, memory, kick])

    def advance(self, steps: int) -> Floats:
        from mmsim.mobility.kernels.langevin import integrate

        heading_deg = np.empty((len(self._dynamics), steps))
        for substeps, rows in self._batches:
            integrate(rows, substeps, self._centre_deg, self._dynamics, self._states, heading_deg)
        return heading_deg


def _substeps(step_s: float, fastest_per_s: Floats) -> Floats:
    substeps = np.ceil(step_s * fastest_per_s / _LONGEST_SUBSTEP)
    if np.any(substeps > _MOST_SUBSTEPS):
        cause = f"the motion changes within {1 / fastest_per_s.max():.2g} s, far inside a {step_s:g} s step"
        cure = 'Shorten simulation.step_s, lower turn_rate_deg_s, or use model = "fixed".'
        raise InputError(cause, place="orientation", cure=cure)
    return substeps
