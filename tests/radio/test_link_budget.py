import math

import numpy as np
import pytest

from mmsim.radio.link_budget import LinkBudget


def budget(**keys):
    return LinkBudget(**{"frequency_ghz": 28, "power_dbm": 10, "bandwidth_mhz": 100} | keys)


@pytest.mark.parametrize(("frequency_ghz", "loss_db"), [(28, 78.64), (60, 85.26)])
def test_indoor_path_loss_at_ten_metres(frequency_ghz, loss_db):
    assert budget(frequency_ghz=frequency_ghz).path_loss_db(10.0, 3.0, 1.0) == pytest.approx(
        loss_db, abs=0.005
    )


def test_street_path_loss_changes_slope_at_the_breakpoint():
    street = budget(path_loss="street")
    breakpoint_m = 4 * 9 * 0.5 * 28e9 / 3e8
    near, far = street.path_loss_db(np.array([100.0, 2000.0]), 10.0, 1.5)
    base_db = 32.4 + 20 * math.log10(28)
    assert near == pytest.approx(base_db + 42)
    assert far == pytest.approx(base_db + 40 * math.log10(2000) - 9.5 * math.log10(breakpoint_m**2 + 8.5**2))


@pytest.mark.parametrize(("frequency_ghz", "oxygen_db"), [(28, 0), (60, 1.5), (53.5, 0.16), (73, 0)])
def test_snr_adds_up(frequency_ghz, oxygen_db):
    loss_db = 32.4 + 17.3 * 2 + 20 * math.log10(frequency_ghz) + oxygen_db
    noise_dbm = -174 + 80 + 7
    snr_db = budget(frequency_ghz=frequency_ghz).snr_db(36.0, 100.0, 3.0, 1.0)
    assert snr_db == pytest.approx(10 + 36 - loss_db - noise_dbm)
