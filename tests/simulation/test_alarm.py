"""The alarm on on/off processes whose coverage is known exactly."""

import numpy as np
import pytest
from scipy.stats import poisson

from mmsim.simulation.processes.cusum import Cusum


def seconds_out(users, coverage, mean_outage_s, duration_s, seed=0):
    """A Markov chain in its stationary distribution, a step a second."""
    rng = np.random.default_rng(seed)
    out = rng.random(users) > coverage
    for _ in range(duration_s):
        yield out.astype(float)
        flips = np.where(out, 1, (1 - coverage) / coverage) / mean_outage_s
        out = out ^ (rng.random(users) < flips)


def alarms(series, users, beta=0.9, per_hour=0.1, memory_s=2.0):
    alarm, raised = Cusum(np.full(users, beta), np.zeros(users, dtype=int), per_hour, memory_s), []
    for time_s, out_s in enumerate(series, start=1):
        who, onsets_s = alarm.update(time_s, out_s, np.ones(users))
        raised += [(time_s, user, onset_s) for user, onset_s in zip(who, onsets_s, strict=True)]
    return raised


@pytest.mark.parametrize(("beta", "mean_outage_s"), [(0.9, 1), (0.6, 5), (0.9, 25)])
def test_users_exactly_at_beta_keep_to_the_stated_rate(beta, mean_outage_s):
    raised = alarms(seconds_out(300, beta, mean_outage_s, 3600), 300, beta, per_hour=2)
    assert len(raised) <= poisson.ppf(0.999, 2)


def test_a_collapse_is_found_within_a_minute_and_dated():
    series = [*seconds_out(50, 0.93, 1, 600), *seconds_out(50, 0.93, 1, 100, seed=1)]
    for out_s in series[600:]:
        out_s[7] = 1
    time_s, user, onset_s = alarms(series, 50)[0]
    assert user == 7
    assert 600 < time_s < 660
    assert onset_s == pytest.approx(600, abs=5)


def test_a_whole_group_below_beta_is_not_mistaken_for_slow_people():
    raised = alarms([*seconds_out(50, 0.93, 1, 600), *seconds_out(50, 0.3, 15, 300)], 50)
    assert {user for _, user, _ in raised} == set(range(50))


def test_a_slight_drift_is_found_in_the_end():
    raised = alarms(seconds_out(20, 0.8, 1, 3600), 20)
    assert {user for _, user, _ in raised} == set(range(20))


def test_a_lasting_fault_is_reported_ever_more_rarely():
    times_s = [time_s for time_s, _, _ in alarms([np.zeros(1)] * 1000 + [np.ones(1)] * 1000, 1)]
    gaps_s = np.diff(times_s)
    assert gaps_s[1:] / gaps_s[:-1] == pytest.approx([2] * 4, rel=0.1)


@pytest.mark.parametrize(("beta", "alarmed"), [(0.0, False), (1.0, True)])
def test_the_ends_of_the_range_of_beta(beta, alarmed):
    assert bool(alarms([np.ones(1)] * 300, 1, beta)) == alarmed
    assert not alarms([np.zeros(1)] * 300, 1, beta)
