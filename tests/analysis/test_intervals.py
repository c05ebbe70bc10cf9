"""Intervals against processes whose true coverage is known."""

from functools import cache
from statistics import NormalDist

import numpy as np
import pytest

from mmsim.analysis.intervals import TAIL, batches_per_replication, estimate_coverage

RUNS, STEPS = 6000, 600


def smooth(share_out, memory_steps, between_people=0.0):
    """Out while an autoregressive heading is beyond a threshold."""
    rng, kept = np.random.default_rng(1), np.exp(-1 / memory_steps)
    heading = rng.standard_normal((STEPS, RUNS), dtype=np.float32)
    for step in range(1, STEPS):
        heading[step] = kept * heading[step - 1] + np.sqrt(1 - kept**2) * heading[step]
    heading = np.sqrt(1 - between_people) * heading + np.sqrt(between_people) * rng.standard_normal(RUNS)
    return (heading > NormalDist().inv_cdf(1 - share_out)).T


def dwelling(share_out, mean_steps, tail):
    """Log-normal pauses, each out or not by chance. The first is drawn as one found under way."""
    rng, log_median = np.random.default_rng(2), np.log(mean_steps) - tail**2 / 2
    pauses = rng.lognormal(log_median, tail, (RUNS, 400))
    pauses[:, 0] = rng.lognormal(log_median + tail**2, tail, RUNS) * rng.random(RUNS)
    current = np.array([np.searchsorted(ends, np.arange(STEPS)) for ends in pauses.cumsum(axis=1)])
    return np.take_along_axis(rng.random(pauses.shape) < share_out, current, axis=1)


# The true share out, the memory of the heading in steps, and the process.
PROCESSES = {
    "quick": (0.1, 4, lambda: smooth(0.1, 2)),
    "slow": (0.1, 20, lambda: smooth(0.1, 10)),
    "mostly out": (0.8, 10, lambda: smooth(0.8, 5)),
    "heavy-tailed": (0.2, 5 * np.exp(1.25**2), lambda: dwelling(0.2, 5, 1.25)),
    "rare": (0.004, 8, lambda: smooth(0.004, 4)),
    "people differ": (0.1, 6, lambda: smooth(0.1, 3, between_people=0.1)),
    "frozen": (0.3, 1000, lambda: smooth(0.3, 500)),
}


@cache
def runs_of(process):
    return PROCESSES[process][2]()


def estimate(process, replications, group_size, is_present=True, redrawn=False):
    is_out, memory_steps = runs_of(process), PROCESSES[process][1]
    shape = (len(is_out) // replications, 1, replications, batches_per_replication(replications), -1)
    present = np.broadcast_to(is_present, is_out.shape)
    out, present = (each.reshape(shape).sum(axis=4).astype(float) for each in (is_out & present, present))
    users = np.arange(len(out))
    return estimate_coverage(
        out, present, users // group_size, np.full(len(out), redrawn), lambda: memory_steps
    )


def assert_holds_about_95_percent(found, truth, most=0.99):
    assert found.is_supported.mean() > 0.9
    held = ((found.low() <= truth) & (truth <= found.high()))[found.is_supported]
    assert 0.95 - 3 * np.sqrt(0.05 * 0.95 / len(held)) - 0.005 < held.mean() < most


@pytest.mark.parametrize("group_size", [1, 50])
@pytest.mark.parametrize("replications", [1, 3, 10])
@pytest.mark.parametrize("process", ["quick", "slow", "mostly out", "heavy-tailed"])
def test_intervals_hold_the_truth(process, replications, group_size):
    found = estimate(process, replications, group_size)
    assert_holds_about_95_percent(found, 1 - PROCESSES[process][0])


@pytest.mark.parametrize("replications", [1, 10])
def test_with_few_or_no_outages_they_err_on_the_wide_side(replications):
    assert 0.2 < (~runs_of("rare").any(axis=1)).mean() < 0.5
    assert_holds_about_95_percent(estimate("rare", replications, 50), 0.996, most=0.999)


@pytest.mark.parametrize("replications", [1, 10])
def test_people_who_come_and_go(replications):
    arrival = np.random.default_rng(3).integers(-100, STEPS - 200, (RUNS, 1))
    is_present = (np.arange(STEPS) >= arrival) & (np.arange(STEPS) < arrival + 300)
    assert_holds_about_95_percent(estimate("quick", replications, 50, is_present), 0.9)


def test_where_people_differ_only_replications_count():
    assert not estimate("people differ", 1, 50, redrawn=True).is_supported.any()
    assert_holds_about_95_percent(estimate("people differ", 4, 1, redrawn=True), 0.9, most=0.995)


def test_a_run_shorter_than_the_memory_supports_no_interval():
    found = estimate("frozen", 1, 50)
    assert np.isnan(found.low()).all()
    assert np.isnan(found.high()).all()


@pytest.mark.parametrize(("users", "seeds"), [(10, 2000), (1000, 150)])
@pytest.mark.parametrize("process", ["slow", "mostly out", "heavy-tailed"])
def test_users_exactly_at_beta_are_seldom_called_violated(process, users, seeds):
    steps_out = runs_of(process).sum(axis=1)
    out = np.random.default_rng(4).choice(steps_out, (seeds * users, 1, 10, 1)).astype(float)
    everyone = np.arange(len(out))
    found = estimate_coverage(
        out, np.full_like(out, STEPS), everyone // users, everyone < 0, lambda: PROCESSES[process][1]
    )
    is_called = found.high(TAIL / users) < 1 - steps_out.mean() / STEPS
    assert is_called.reshape(seeds, users).any(axis=1).mean() <= 0.05
