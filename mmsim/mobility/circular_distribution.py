"""Smooth distributions on the circle, tabulated so that their CDFs are quick and accurate."""

from __future__ import annotations

import numpy as np

from mmsim.arrays import Floats

# The planner returns to the distributions of a few hundred imagined people.
CACHED_DISTRIBUTIONS = 512

# With this many cells across a standard deviation, cubic interpolation errs by less than 1e-7.
_CELLS_PER_SIGMA = 16


def angle_grid_deg(narrowest_sigma_deg: float) -> Floats:
    """Evenly spaced angles from -180, fine enough for a distribution with peaks of that width."""
    cells = 2 ** int(np.ceil(np.log2(max(256, 360 * _CELLS_PER_SIGMA / narrowest_sigma_deg))))
    return np.linspace(-180.0, 180.0, cells, endpoint=False)


def normal_mixture(grid_deg: Floats, means_deg: Floats, sigmas_deg: Floats, weights: Floats) -> Floats:
    """The density on a grid of a mixture of wrapped normals, or of one for each row of weights."""
    means, sigmas = np.radians(means_deg - grid_deg[0])[:, None], np.radians(sigmas_deg)[:, None]
    # The Fourier coefficients are the characteristic function, which soon falls below 1e-17.
    orders = np.arange(min(len(grid_deg) // 2, int(9 / sigmas.min())) + 1)
    spectrum = weights @ np.exp(-0.5 * (orders * sigmas) ** 2 - 1j * orders * means)
    return np.fft.irfft(spectrum, len(grid_deg), norm="forward")


def blurred(density: Floats, sigma_deg: float) -> Floats:
    """The density of an angle after a normal one is added to it."""
    orders = np.arange(len(density) // 2 + 1)
    return np.fft.irfft(np.fft.rfft(density) * np.exp(-0.5 * (orders * np.radians(sigma_deg)) ** 2))


class CircularDistribution:
    """A distribution given by its density, in any scale, on :func:`angle_grid_deg`."""

    def __init__(self, density: Floats) -> None:
        self._cells = len(density)
        mass = density / density.sum()
        # The integral is taken term by term in the Fourier series, which is exact for a smooth density.
        spectrum = np.fft.rfft(mass)
        spectrum[0] = 0.0
        spectrum[1:] /= 2j * np.pi * np.arange(1, len(spectrum)) / self._cells
        ripple = np.fft.irfft(spectrum)
        self._below = ripple - ripple[0] + np.arange(self._cells) / self._cells
        # Hermite's cubic through each cell, in powers of the fraction of the cell.
        rise, next_mass = np.diff(self._below, append=1.0), np.roll(mass, -1)
        self._powers = (mass, 3 * rise - 2 * mass - next_mass, mass + next_mass - 2 * rise)

    def cumulative(self, angle_deg: Floats) -> Floats:
        """The probability of [-180, angle_deg), for angles from -180 to 180."""
        position = (angle_deg + 180.0) * (self._cells / 360.0)
        cell = np.clip(position.astype(np.intp), 0, self._cells - 1)
        fraction = position - cell
        first, second, third = (power[cell] for power in self._powers)
        return np.clip(self._below[cell] + fraction * (first + fraction * (second + fraction * third)), 0, 1)
