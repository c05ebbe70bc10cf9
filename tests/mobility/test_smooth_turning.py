import numpy as np
import pytest
from scipy import stats

from mmsim.errors import InputError
from mmsim.mobility.kernels.random import normals
from mmsim.mobility.motion import Motion
from mmsim.mobility.orientations.uniform import Uniform
from mmsim.mobility.orientations.von_mises import VonMises
from mmsim.mobility.orientations.wrapped_normal import WrappedNormal
from mmsim.mobility.people import fresh_states
from mmsim.radio.angles import within_arc

TURNS = 360.0 * np.arange(-12, 13)[:, None]


def density_per_deg(model, angle_deg):
    if model.model == "von_mises":
        return np.radians(stats.vonmises.pdf(np.radians(angle_deg), model.kappa))
    if model.model == "wrapped_normal":
        return stats.norm.pdf(angle_deg + TURNS, scale=model.sigma_deg).sum()
    return 1 / 360


def share_within(model, half_width_deg):
    if model.model == "von_mises":
        return 2 * stats.vonmises.cdf(np.radians(half_width_deg), model.kappa) - 1
    if model.model == "wrapped_normal":
        ends = stats.norm.cdf(TURNS + np.array([-half_width_deg, half_width_deg]), scale=model.sigma_deg)
        return np.diff(ends).sum()
    return half_width_deg / 180


def test_the_ziggurat_is_normal_out_into_its_tail():
    states = fresh_states(np.random.default_rng(0), 20_000)
    values = np.concatenate([normals(states) for _ in range(200)])
    edges = np.r_[-np.inf, np.linspace(-4.4, 4.4, 89), np.inf]
    expected = np.diff(stats.norm.cdf(edges)) * len(values)
    assert stats.chisquare(np.histogram(values, edges)[0], expected).pvalue > 0.001


@pytest.mark.parametrize("kappa", [0, 0.3, 2, 40, 1e4])
def test_the_von_mises_distribution_matches_scipy(people, kappa):
    edges_deg = np.sort(np.r_[np.linspace(0, 360, 101), 350 + np.linspace(-2, 2, 21)])
    found = Motion(VonMises(kappa=kappa)).heading_cdf(people(1, facing_deg=-10), edges_deg[None])
    expected = stats.vonmises.cdf(np.radians(edges_deg + 10), max(kappa, 1e-12))
    np.testing.assert_allclose(found[0], expected - expected[0], atol=2e-7)


@pytest.mark.parametrize("sigma_deg", [0.2, 30, 150, 600])
def test_the_wrapped_normal_distribution_is_a_sum_of_normal_ones(people, sigma_deg):
    edges_deg = np.r_[np.linspace(0, 360, 101), 89.9, 90.3]
    found = Motion(WrappedNormal(sigma_deg=sigma_deg)).heading_cdf(people(1, facing_deg=450), edges_deg[None])
    expected = stats.norm.cdf(edges_deg + TURNS, 90, sigma_deg).sum(axis=0)
    np.testing.assert_allclose(found[0], expected - expected[0], atol=2e-7)


@pytest.mark.parametrize("step_s", [0.01, 1.0])
@pytest.mark.parametrize(
    ("model", "half_width_deg"),
    [
        (Uniform(), 60),
        (VonMises(kappa=2), 60),
        (VonMises(kappa=400), 3),
        (WrappedNormal(sigma_deg=120), 100),
        (WrappedNormal(sigma_deg=5), 6),
    ],
)
def test_headings_keep_the_stationary_distribution_from_the_first_step(
    people, assert_mean, model, half_width_deg, step_s
):
    group, motion = people(1500, facing_deg=100, step_s=step_s), Motion(model)
    inside = within_arc(motion.start(group).advance(round(20 / step_s)).heading_deg, 100, half_width_deg)
    drawn = within_arc(motion.sample(group[:20], 2000).heading_deg, 100, half_width_deg)
    for shares in (inside[:, 0], inside[:, -1], inside.mean(axis=1), drawn.ravel()):
        assert_mean(shares, share_within(model, half_width_deg))


@pytest.mark.parametrize("step_s", [0.002, 0.01, 0.05])
@pytest.mark.parametrize(
    ("model", "half_width_deg"),
    [
        (Uniform(turn_rate_deg_s=80), 60),
        (VonMises(kappa=2), 60),
        (VonMises(kappa=100, turn_time_s=2), 6),
        (WrappedNormal(sigma_deg=25), 30),
    ],
)
def test_the_outage_rate_is_rices_at_any_step(people, assert_mean, model, half_width_deg, step_s):
    heading_deg = Motion(model).start(people(320, step_s=step_s)).advance(round(30 / step_s) + 1).heading_deg
    inside = within_arc(heading_deg, 0, half_width_deg)
    mean_rate_deg_s = model.turn_rate_deg_s * np.sqrt(2 / np.pi)
    expected = 2 * density_per_deg(model, half_width_deg) * mean_rate_deg_s / 2
    # A grid of steps misses the briefest outages of any process: at most a few percent here.
    assert_mean((inside[:, :-1] & ~inside[:, 1:]).sum(axis=1) / 30, expected, bias=0.6 * step_s * expected)


def test_a_rate_of_turn_fades_over_the_turn_time(people, assert_mean):
    heading_deg = (
        Motion(Uniform(turn_rate_deg_s=30, turn_time_s=0.8)).start(people(4000)).advance(82).heading_deg
    )
    rate = np.diff(heading_deg) / 0.01 / 30
    assert_mean(np.column_stack([rate[:, 0] ** 2, rate[:, 0] * rate[:, 80]]), [1, np.exp(-1)], bias=0.01)


def test_a_step_beyond_all_reason_is_refused(people):
    with pytest.raises(InputError, match="step_s"):
        Motion(VonMises(kappa=1e6)).start(people(1, step_s=60))
