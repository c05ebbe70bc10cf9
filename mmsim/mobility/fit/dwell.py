"""The fit of the dwell-and-turn model, by expectation-maximisation on people's histograms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmsim.arrays import Floats
from mmsim.mobility.circular_law import normal_density, passing_probability
from mmsim.mobility.fit.evidence import CELL_DEG, CELLS, GRID_DEG, Evidence
from mmsim.mobility.fit.newcomer import deviation, direction_deviation_deg
from mmsim.mobility.orientations.dwell import MOST_WEIGHT_SPREAD, Dwell
from mmsim.mobility.spread import MOST_CENTRE_SPREAD_DEG, MOST_WIDTH_SPREAD

_ROUNDS = 60
_UNIT_VECTORS = np.exp(1j * np.radians(GRID_DEG))
_SCATTER_RANGE_DEG = (1.5 * CELL_DEG, 120.0)


class _Targets(NamedTuple):
    directions_deg: Floats
    sigmas_deg: Floats
    weights: Floats  # shape (people, targets)

    def shapes(self) -> Floats:
        return np.maximum(normal_density(GRID_DEG, self.directions_deg, self.sigmas_deg), 1e-12) / CELLS


def fit_dwell(people: Sequence[Evidence], allowance: float, targets: int) -> Dwell:
    mass = np.array([person.mass for person in people])
    mass = mass if allowance else mass.mean(axis=0, keepdims=True)
    speed_deg_s, turning_share = _pace(people)
    fitted = _first_guess(mass, targets)
    for _ in range(_ROUNDS):
        fitted = _improved(fitted, mass, turning_share)
    weights = fitted.weights.mean(axis=0)
    mean_turn_deg = CELL_DEG * passing_probability(fitted.weights @ fitted.shapes()).sum(axis=1).mean()
    mean_pause_s = mean_turn_deg / speed_deg_s * (1 - turning_share) / turning_share
    tail = 1.0
    rows = zip(fitted.directions_deg.tolist(), fitted.sigmas_deg.tolist(), weights.tolist(), strict=True)
    keys = {
        "targets": [{"direction_deg": d, "sigma_deg": s, "weight": w} for d, s, w in rows],
        "turn_speed_deg_s": speed_deg_s,
        "pause_s": float(np.clip(mean_pause_s * np.exp(-(tail**2) / 2), 0.001, 1e6)),
        "pause_tail": tail,
    }
    return Dwell.parse(keys | _spread(fitted, mass, turning_share, allowance))


def _pace(people: Sequence[Evidence]) -> tuple[float, float]:
    """The speed of turning, and the share of time spent at it, that give the mean and mean square rate."""
    lag_s = people[0].lags_s[0]
    mean = max(float(np.mean([person.mean_change_deg[0] for person in people])) / lag_s, 0.01)
    mean_square = float(np.mean([person.rms_change_deg**2 for person in people])) / lag_s**2
    speed_deg_s = float(min(max(mean_square / mean, mean / 0.9), 3600))
    return speed_deg_s, min(mean / speed_deg_s, 0.9)


def _first_guess(mass: Floats, targets: int) -> _Targets:
    """Targets at the peaks of what the earlier ones leave unexplained."""
    left, directions_deg = mass.mean(axis=0), []
    near = normal_density(GRID_DEG, GRID_DEG, 25.0)
    for _ in range(targets):
        peak = np.argmax(near @ left)
        directions_deg.append(GRID_DEG[peak])
        left = left * (1 - near[peak] / near[peak].max()) ** 4
    return _Targets(
        np.array(directions_deg), np.full(targets, 30.0), np.full((len(mass), targets), 1 / targets)
    )


def _held_time(fitted: _Targets, mass: Floats, turning_share: float) -> Floats:
    """Each person's time that is put down to pauses at each target, shape (people, targets, cells)."""
    at_targets = fitted.weights[:, :, None] * fitted.shapes()
    held = at_targets.sum(axis=1)
    passing = np.maximum(passing_probability(held), 0.0)
    expected = (1 - turning_share) * held + turning_share * passing / passing.sum(axis=1, keepdims=True)
    return at_targets * (mass / expected)[:, None, :]


def _improved(fitted: _Targets, mass: Floats, turning_share: float) -> _Targets:
    held = _held_time(fitted, mass, turning_share)
    weights = held.sum(axis=2) + 1e-6
    resultants = held.sum(axis=0) @ _UNIT_VECTORS / weights.sum(axis=0)
    directions_deg = np.degrees(np.angle(resultants))
    return _Targets(directions_deg, _sigmas_deg(resultants), weights / weights.sum(axis=1, keepdims=True))


def _sigmas_deg(resultants: Floats) -> Floats:
    return np.degrees(np.sqrt(-2 * np.log(np.abs(resultants).clip(1e-9, 1)))).clip(*_SCATTER_RANGE_DEG)


def _spread(fitted: _Targets, mass: Floats, turning_share: float, allowance: float) -> dict[str, float]:
    if not allowance:
        return {}
    weights = fitted.weights.mean(axis=0)
    weight_spread = np.sqrt(fitted.weights.var(axis=0, ddof=1).sum() / max(weights @ (1 - weights), 1e-9))
    held = _held_time(fitted, mass, turning_share)
    # Each person's headings, measured from the target that they belong to.
    own = (held @ _UNIT_VECTORS * np.exp(-1j * np.radians(fitted.directions_deg))).sum(axis=1) / held.sum(
        axis=(1, 2)
    )
    usual = fitted.weights @ np.exp(-0.5 * np.radians(fitted.sigmas_deg) ** 2)
    return {
        "weight_spread": float(min(allowance * weight_spread, MOST_WEIGHT_SPREAD)),
        "centre_spread_deg": min(allowance * direction_deviation_deg(own), MOST_CENTRE_SPREAD_DEG),
        "width_spread": min(
            allowance * deviation(np.log(_sigmas_deg(own) / _sigmas_deg(usual))), MOST_WIDTH_SPREAD
        ),
    }
