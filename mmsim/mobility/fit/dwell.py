"""The fit of the dwell-and-turn model: evenly spaced targets, which each person weighs in their own way.

Real people favour directions of their own, anywhere. With many targets and Dirichlet weights, a person's
share of time in any arc is nearly beta-distributed, with the long tail that a promise about people needs.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mmsim.arrays import Floats
from mmsim.mobility.circular_distribution import normal_mixture
from mmsim.mobility.dwell_distribution import passing_probability, personal_weights, time_spent
from mmsim.mobility.fit.evidence import CELL_DEG, GRID_DEG, Evidence, arc_coverage
from mmsim.mobility.fit.newcomer import deviation
from mmsim.mobility.orientations.dwell import MOST_PAUSE_TAIL, MOST_WEIGHT_SPREAD, Dwell
from mmsim.radio.angles import wrap_deg
from mmsim.streams import Streams

_ROUNDS = 40
_TRIAL_PEOPLE = 256
_STRAY_SHARE = 0.001  # of the time, that may lie beyond the outermost target on either side
_LEAST_WEIGHT = 1e-5
_BLURS = (0.1, 1, 3, np.inf)  # in spacings of the targets: from none to complete


def fit_dwell(people: Sequence[Evidence], allowance: float, targets: int) -> Dwell:
    masses = np.array([person.mass for person in people])
    directions_deg, sigma_deg = _lay_out(masses.mean(axis=0), targets)
    shapes = normal_mixture(GRID_DEG, directions_deg, np.full(targets, sigma_deg), np.eye(targets))
    shapes = shapes.clip(1e-12) / len(GRID_DEG)
    speed_deg_s, turning_share = _pace(people)
    own_weights = _own_weights(masses if allowance else masses.mean(axis=0)[None], shapes, turning_share)
    # The mean pause, as the angle that would be turned in it.
    mean_turn_deg = CELL_DEG * passing_probability(own_weights @ shapes).sum(axis=1).mean()
    pause_deg = mean_turn_deg * (1 - turning_share) / turning_share
    weights, spread = own_weights[0], {}
    if allowance:
        weights = _newcomer_weights(own_weights, directions_deg, 2 * sigma_deg)
        spread = {"weight_spread": _weight_spread(masses, weights, shapes, pause_deg, allowance)}
    aims = [
        {"direction_deg": direction_deg, "weight": weight, "sigma_deg": sigma_deg}
        for direction_deg, weight in zip(directions_deg.tolist(), weights.tolist(), strict=True)
        if weight > _LEAST_WEIGHT
    ]
    pauses = _pauses(people, pause_deg / speed_deg_s)
    return Dwell.parse({"targets": aims, "turn_speed_deg_s": speed_deg_s, **pauses, **spread})


def _lay_out(mass: Floats, targets: int) -> tuple[Floats, float]:
    """Directions that span the headings seen, with one to spare at each end, and a scatter to join them."""
    mean_deg = np.degrees(np.angle(mass @ np.exp(1j * np.radians(GRID_DEG))))
    angles_deg = wrap_deg(GRID_DEG - mean_deg)
    order = np.argsort(angles_deg)
    first, last = angles_deg[order][np.searchsorted(np.cumsum(mass[order]), [_STRAY_SHARE, 1 - _STRAY_SHARE])]
    spacing_deg = float(np.clip(np.ceil((last - first) / (targets - 3)), 2, 360 / targets))
    middle_deg = np.round(mean_deg + (first + last) / 2)
    directions_deg = middle_deg + spacing_deg * (np.arange(targets) - targets // 2)
    return np.sort(wrap_deg(directions_deg)), spacing_deg / 2


def _pace(people: Sequence[Evidence]) -> tuple[float, float]:
    """The speed of turning, and the share of time spent at it, that give the mean and mean square rate."""
    lag_s = people[0].lags_s[0]
    mean = max(float(np.mean([person.mean_change_deg[0] for person in people])) / lag_s, 0.01)
    mean_square = float(np.mean([person.rms_change_deg**2 for person in people])) / lag_s**2
    speed_deg_s = float(min(max(mean_square / mean, mean / 0.9), 3600))
    return speed_deg_s, min(mean / speed_deg_s, 0.9)


def _pauses(people: Sequence[Evidence], mean_s: float) -> dict[str, float]:
    """The keys of log-normal pauses with a given mean and the tail that was seen."""
    tail = min(deviation(np.log(np.concatenate([person.pauses_s for person in people]))), MOST_PAUSE_TAIL)
    return {"pause_s": float(np.clip(mean_s * np.exp(-(tail**2) / 2), 0.001, 1e6)), "pause_tail": tail}


def _own_weights(masses: Floats, shapes: Floats, turning_share: float) -> Floats:
    """Each person's weights by expectation-maximisation, in which headings passed explain their share."""
    weights = np.full((len(masses), len(shapes)), 1 / len(shapes))
    for _ in range(_ROUNDS):
        held = weights @ shapes
        passing = passing_probability(held).clip(0.0)
        expected = (1 - turning_share) * held + turning_share * passing / passing.sum(axis=1, keepdims=True)
        weights *= (masses / expected) @ shapes.T
        weights /= weights.sum(axis=1, keepdims=True)
    return weights


def _newcomer_weights(own_weights: Floats, directions_deg: Floats, spacing_deg: float) -> Floats:
    """The mean weights, blended with blurred ones as best predicts each person from the others.

    A direction that a few people happened to avoid is not safe from the next, and a planner would leave
    just that direction uncovered. Targets that most people favour are not blurred.
    """
    people, targets = own_weights.shape
    apart = wrap_deg(directions_deg[:, None] - directions_deg) / spacing_deg
    is_loose = np.median(own_weights, axis=0) < 1 / targets
    exchanges = np.outer(is_loose, is_loose) | np.eye(targets, dtype=bool)
    blurs = np.array([exchanges * np.exp(-0.5 * (apart / width) ** 2) for width in _BLURS])
    blurs /= blurs.sum(axis=2, keepdims=True)
    guesses = (own_weights.sum(axis=0) - own_weights).clip(1e-12) / (people - 1) @ blurs
    blend = np.full(len(guesses), 1 / len(guesses))
    for _ in range(_ROUNDS):
        blend *= (guesses * own_weights / np.tensordot(blend, guesses, 1)).sum(axis=(1, 2)) / people
    # As in Jeffreys' rule for a proportion, half a person who weighs all targets alike joins those seen.
    return (blend @ (own_weights.sum(axis=0) @ blurs) + 0.5 / targets) / (people + 0.5)


def _weight_spread(
    masses: Floats, weights: Floats, shapes: Floats, pause_deg: float, allowance: float
) -> float:
    """The spread of weights under which the coverage of arcs varies between people as widely as it should."""
    cells = np.sort(shapes.argmax(axis=1))

    def variation(mass: Floats) -> float:
        coverage = arc_coverage(np.cumsum(mass, axis=1)[:, cells]) / mass.sum(axis=1, keepdims=True)
        return float(np.sqrt(coverage.var(axis=0, ddof=1).sum()))

    wanted, spread = allowance * variation(masses), 0.4
    # The variation is nearly proportional to the spread, so a few corrections settle it.
    for _ in range(3):
        held = personal_weights(Streams(0).generator(), weights, spread, _TRIAL_PEOPLE) @ shapes
        found = variation(time_spent(held, pause_deg))
        spread = min(spread * wanted / max(found, 1e-9), MOST_WEIGHT_SPREAD)
    return spread
