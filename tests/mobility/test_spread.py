import numpy as np
import pytest
from scipy.stats import ks_2samp

from mmsim.mobility.motion import Motion
from mmsim.mobility.orientations.dwell import Dwell
from mmsim.mobility.orientations.von_mises import VonMises
from mmsim.mobility.orientations.wrapped_normal import WrappedNormal
from mmsim.radio.angles import within_arc

SPREAD = {"centre_spread_deg": 20.0, "width_spread": 0.5, "offset_deg": 15.0}
TARGETS = [{"direction_deg": 0, "weight": 2}, {"direction_deg": 140, "sigma_deg": 30}]
MODELS = [
    VonMises(kappa=3, **SPREAD),
    WrappedNormal(sigma_deg=30, **SPREAD),
    Dwell.parse({"targets": TARGETS, "weight_spread": 0.5, "pause_s": 0.3, "pause_tail": 0.3, **SPREAD}),
]
ARC_DEG = np.array([[130.0, 230.0]])


def persona_coverage(motion, group, count):
    return np.array(
        [np.diff(own.heading_cdf(who, ARC_DEG))[0, 0] for own, who in motion.personas(group, count)]
    )


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.model)
def test_the_distribution_of_a_place_is_the_average_over_people(people, assert_mean, model):
    motion, seat = Motion(model), people(1, facing_deg=180)
    expected = np.diff(motion.heading_cdf(seat, ARC_DEG))[0, 0]
    assert_mean(persona_coverage(motion, seat, 400), expected)
    assert_mean(within_arc(motion.sample(seat, 300_000).heading_deg[0], 180, 50), expected)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.model)
def test_simulated_people_differ_as_the_personas_do(people, model):
    motion, group = Motion(model), people(300, facing_deg=180, step_s=0.1)
    simulated = within_arc(motion.start(group).advance(8000).heading_deg, 180, 50).mean(axis=1)
    drawn = within_arc(motion.sample(group[:1], 100_000).heading_deg, 180, 50).mean()
    assert simulated.std() > 0.1
    assert ks_2samp(simulated, persona_coverage(motion, group[:1], 300)).pvalue > 0.001
    assert drawn == pytest.approx(simulated.mean(), abs=4 * simulated.std() / np.sqrt(300))


def test_people_who_are_alike_have_no_personas(people):
    assert Motion(VonMises(kappa=3)).personas(people(2), 10) == []
    [(own, who)] = Motion(MODELS[2]).personas(people(2), 1)
    assert own.personas(who, 10) == []
