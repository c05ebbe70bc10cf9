"""Smooth laws on the circle, tabulated so that their distribution functions are quick and accurate."""

from __future__ import annotations

import numpy as np

from mmsim.arrays import Floats

# With this many cells across a standard deviation, cubic interpolation errs by less than 1e-8.
_CELLS_PER_SIGMA = 32


def angle_grid_deg(narrowest_sigma_deg: float) -> Floats:
    """Evenly spaced angles from -180, fine enough for a law with peaks of that width."""
    cells = 2 ** int(np.ceil(np.log2(max(256, 360 * _CELLS_PER_SIGMA / narrowest_sigma_deg))))
    return np.linspace(-180.0, 180.0, cells, endpoint=False)


def normal_density(grid_deg: Floats, mean_deg: Floats | float, sigma_deg: Floats | float) -> Floats:
    """Wrapped normal densities on a grid (the last axis), scaled to a mean of 1."""
    orders = np.arange(len(grid_deg) // 2 + 1)
    mean = np.radians(np.asarray(mean_deg)[..., None] - grid_deg[0])
    sigma = np.radians(np.asarray(sigma_deg)[..., None])
    # The Fourier coefficients of a wrapped law are its characteristic function at whole numbers.
    return np.fft.irfft(np.exp(-0.5 * (orders * sigma) ** 2 - 1j * orders * mean), norm="forward")


def blurred(density: Floats, sigma_deg: float) -> Floats:
    """The density of an angle after a normal one is added to it."""
    orders = np.arange(len(density) // 2 + 1)
    return np.fft.irfft(np.fft.rfft(density) * np.exp(-0.5 * (orders * np.radians(sigma_deg)) ** 2))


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


class CircularLaw:
    """A law given by its density, in any scale, on :func:`angle_grid_deg`."""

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
