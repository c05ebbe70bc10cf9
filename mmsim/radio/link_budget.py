"""The signal-to-noise ratio of a line-of-sight link: the ``[link_budget]`` table of a scenario."""

from typing import Literal

import numpy as np
from pydantic import Field

from mmsim.arrays import Floats
from mmsim.settings import Settings

_THERMAL_NOISE_DBM_HZ = -174.0  # kT at 290 K
_LIGHT_M_S = 3.0e8  # as TR 38.901 rounds it

# 3GPP TR 38.901, table 7.6.1-1; there is no loss outside these frequencies.
_OXYGEN_GHZ = np.arange(52, 69)
_OXYGEN_DB_KM = [0, 1, 2.2, 4, 6.6, 9.7, 12.6, 14.6, 15, 14.6, 14.3, 10.5, 6.8, 3.9, 1.9, 1, 0]


class LinkBudget(Settings):
    frequency_ghz: float = Field(ge=0.5, le=100, description="Carrier frequency.")
    power_dbm: float = Field(description="Transmit power of an AP.")
    bandwidth_mhz: float = Field(gt=0, description="Bandwidth over which noise is received.")
    noise_figure_db: float = Field(7.0, ge=0, description="Of the device.")
    path_loss: Literal["indoor", "street"] = Field(
        "indoor", description="The TR 38.901 line-of-sight model: InH office or UMi street canyon."
    )
    min_snr_db: float | None = Field(None, description="A link below this SNR is out of range.")

    def snr_db(
        self, gain_db: Floats, distance_m: Floats, ap_height_m: Floats, user_height_m: Floats
    ) -> Floats:
        """Without shadow fading or interference. ``gain_db`` is the sum of both antennas' gains."""
        noise_dbm = _THERMAL_NOISE_DBM_HZ + 10 * np.log10(self.bandwidth_mhz * 1e6) + self.noise_figure_db
        oxygen_db = np.interp(self.frequency_ghz, _OXYGEN_GHZ, _OXYGEN_DB_KM) * distance_m / 1000
        loss_db = self.path_loss_db(distance_m, ap_height_m, user_height_m) + oxygen_db
        return self.power_dbm + gain_db - loss_db - noise_dbm

    def path_loss_db(self, distance_m: Floats, ap_height_m: Floats, user_height_m: Floats) -> Floats:
        """3GPP TR 38.901, table 7.4.1-1. Distances are 3D; those under 1 m count as 1 m."""
        log_distance = np.log10(np.maximum(distance_m, 1.0))
        at_one_metre_db = 32.4 + 20 * np.log10(self.frequency_ghz)
        if self.path_loss == "indoor":
            return at_one_metre_db + 17.3 * log_distance
        # The model is for devices from 1.5 m up; lower ones would put the breakpoint at or below zero.
        effective_heights_m2 = (np.maximum(ap_height_m, 1.5) - 1) * (np.maximum(user_height_m, 1.5) - 1)
        breakpoint_m = 4 * effective_heights_m2 * self.frequency_ghz * 1e9 / _LIGHT_M_S
        beyond_db = 40 * log_distance - 9.5 * np.log10(breakpoint_m**2 + (ap_height_m - user_height_m) ** 2)
        # The two slopes cross at the breakpoint, so the greater one is the one that applies.
        return at_one_metre_db + np.maximum(21 * log_distance, beyond_db)
