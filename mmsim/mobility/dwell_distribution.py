"""The stationary distribution of dwelling and turning: the headings held, and those passed on the way.

For one person it is proportional to P f + g, where f is the density of the headings held, P the mean pause as
the angle that would be turned in it, and g the probability that a turn passes each heading.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mmsim.arrays import Floats
from mmsim.mobility.circular_distribution import (
    CACHED_DISTRIBUTIONS,
    CircularDistribution,
    angle_grid_deg,
    blurred,
    normal_mixture,
)
from mmsim.mobility.spread import width_factors
from mmsim.streams import Streams

# Narrower scatter than this is tabulated at too great a cost, and no body holds a direction so well.
LEAST_SCATTER_DEG = 0.5

# Enough for the average over people's weights to be right to a few parts in ten thousand.
_AVERAGED_PEOPLE = 2**14


class DwellDistribution(NamedTuple):
    """All that the distribution depends on."""

    targets: tuple[tuple[float, float, float], ...]  # direction_deg, sigma_deg and weight
    pause_deg: float
    weight_spread: float
    width_spread: float
    centre_spread_deg: float


@lru_cache(maxsize=CACHED_DISTRIBUTIONS)
def tabulate(distribution: DwellDistribution) -> CircularDistribution:
    directions_deg, sigmas_deg, weights = np.array(distribution.targets).T
    weights = weights / weights.sum()
    factors, shares = width_factors(distribution.width_spread)
    sigmas_deg = np.maximum(np.outer(factors, sigmas_deg), LEAST_SCATTER_DEG)
    grid_deg = angle_grid_deg(sigmas_deg.min())
    mass = np.zeros(len(grid_deg))
    for own_sigmas_deg, share in zip(sigmas_deg, shares, strict=True):
        mixes = np.eye(len(weights)) if distribution.weight_spread else weights
        held = normal_mixture(grid_deg, directions_deg, own_sigmas_deg, mixes) / len(grid_deg)
        own = (
            _over_people(distribution, weights, held)
            if distribution.weight_spread
            else time_spent(held, distribution.pause_deg)
        )
        mass += share * own / own.sum()
    return CircularDistribution(blurred(mass, distribution.centre_spread_deg))


def time_spent(held: Floats, pause_deg: float) -> Floats:
    """P f + g in each cell of the grid (the last axis), for headings held with the given probabilities."""
    return pause_deg * held + 360 / held.shape[-1] * passing_probability(held)


def personal_weights(rng: np.random.Generator, weights: Floats, spread: float, count: int) -> Floats:
    """The weights of ``count`` people, from the Dirichlet distribution with the given mean."""
    if spread < 1e-6:
        return np.tile(weights, (count, 1))
    return rng.dirichlet(weights * (1 / spread**2 - 1), count)


def passing_probability(mass: Floats) -> Floats:
    """The probability that the shorter arc between two independent draws covers each point of the grid.

    ``mass`` sums to 1 along its last axis. An arc from a, in the half turn before x, covers x if its other
    end lies between x and a + 180. Either draw may be a.
    """
    cells = mass.shape[-1]
    half = cells // 2
    around = np.concatenate([mass[..., half:], mass, mass[..., :half]], axis=-1)
    below = np.cumsum(around, axis=-1) - around / 2
    reach = around[..., :-half] * below[..., half:]
    reach_below = np.cumsum(reach, axis=-1) - reach / 2
    here, behind = slice(half, half + cells), slice(cells)
    starts = below[..., here] - below[..., behind]
    return 2 * (reach_below[..., here] - reach_below[..., behind] - below[..., here] * starts)


def _over_people(distribution: DwellDistribution, weights: Floats, shapes: Floats) -> Floats:
    """The average of people's densities, each a quadratic form in their weights over their mean glance."""
    cells = shapes.shape[1]
    apart_deg = 180 - np.abs(np.linspace(-180, 180, cells, endpoint=False))
    turns_deg = shapes @ np.fft.irfft(np.fft.rfft(shapes) * np.fft.rfft(apart_deg)).T
    own = personal_weights(Streams(0).generator(), weights, distribution.weight_spread, _AVERAGED_PEOPLE)
    scales = 1 / (distribution.pause_deg + np.sum(own @ turns_deg * own, axis=1))
    # The second moments of the Dirichlet distribution are known, so the draws supply only a small correction.
    known = (1 - distribution.weight_spread**2) * np.outer(
        weights, weights
    ) + distribution.weight_spread**2 * np.diag(weights)
    moments = scales.mean() * known + (own.T * (scales - scales.mean())) @ own / len(own)
    sizes, axes = np.linalg.eigh(moments)
    return distribution.pause_deg * moments.sum(axis=0) @ shapes + 360 / cells * sizes @ passing_probability(
        axes.T @ shapes
    )
