"""A sequential test, for every user at once, of whether coverage has drifted below beta.

It is Page's CUSUM (Biometrika 41, 1954) of the Bernoulli log-likelihood ratio, in which a stretch of
``memory`` seconds counts as one observation. For independent observations a threshold h gives a mean of
at least exp(h) of them between false alarms, however often one looks (Lorden, Ann. Math. Statist. 42, 1971).
The memory is learned from the lengths of past spells below beta.
"""

from __future__ import annotations

import numpy as np

from mmsim.arrays import Bools, Floats, Ints

# The alternatives, as multiples of the odds of outage that beta allows: a slight, a clear and a gross drift.
_ODDS_RATIOS = np.array([1.5, 4.0, 16.0])[:, None]

# The length-weighted mean spell, E[L^2] / E[L], gives a sum of spells its variance. Its far tail, which
# decides false alarms, needs up to log(16) / 2 = 1.4 times that when spells are exponential.
_MEMORY_PER_SPELL = 1.5

_LEAST_SHARE = 1e-6


class Alarm:
    def __init__(
        self, beta: Floats, groups: Ints, false_alarms_per_hour: float, least_memory_s: float
    ) -> None:
        self._allowed = np.clip(1 - beta, _LEAST_SHARE, 1 - _LEAST_SHARE)
        self._loss_while_clear = np.log1p(self._allowed * (_ODDS_RATIOS - 1))
        self._groups, self._least_memory_s = groups, least_memory_s
        # The stated rate is shared out among all users and alternatives.
        self._quiet_s = 3600 * self._loss_while_clear.size / false_alarms_per_hour
        self._evidence_s = np.zeros(self._loss_while_clear.shape)
        self._zero_at_s = np.zeros(self._loss_while_clear.shape)
        self._patience = np.ones(len(beta))
        self._spell_s = np.zeros(len(beta))  # time out in the spell under way; nan if it is to be ignored
        self._spell_sum_s, self._spell_sum_s2 = np.zeros((2, len(beta)))

    def update(self, time_s: float, out_s: Floats, present_s: Floats) -> tuple[Ints, Floats]:
        """Take in each user's time since the last call. Returns who is alarmed, and when each drift began."""
        self._learn(out_s, below=out_s > self._allowed * present_s)
        self._evidence_s += out_s * np.log(_ODDS_RATIOS) - present_s * self._loss_while_clear
        np.maximum(self._evidence_s, 0, out=self._evidence_s)
        self._zero_at_s[self._evidence_s == 0] = time_s

        memory_s = self.memory_s()
        passed = self._evidence_s >= self._patience * memory_s * np.log(np.e + self._quiet_s / memory_s)
        users = np.flatnonzero(passed.any(axis=0))
        onset_s = np.where(passed[:, users], self._zero_at_s[:, users], 0).max(axis=0)
        self._forget(users, time_s)
        self._patience[users] *= 2  # a lasting fault is reported ever more rarely
        return users, onset_s

    def restart(self, users: Bools, time_s: float) -> None:
        """These users' links have changed, so what came before says nothing about them."""
        self._forget(np.flatnonzero(users), time_s)
        self._patience[users] = 1
        self.ignore_spells(users)

    def ignore_spells(self, users: Bools) -> None:
        """Spells that a failure or a plan begins or ends say nothing about how people move."""
        self._spell_s[users] = np.nan

    def memory_s(self) -> Floats:
        """For each user: by the user's own spells or by the group's, whichever are longer."""
        own_s = self._spell_sum_s2 / np.maximum(self._spell_sum_s, _LEAST_SHARE)
        sum_s, sum_s2 = (np.bincount(self._groups, each) for each in (self._spell_sum_s, self._spell_sum_s2))
        group_s = (sum_s2 / np.maximum(sum_s, _LEAST_SHARE))[self._groups]
        return np.maximum(self._least_memory_s, _MEMORY_PER_SPELL * np.maximum(own_s, group_s))

    def _learn(self, out_s: Floats, below: Bools) -> None:
        ended_s = np.where(below | np.isnan(self._spell_s), 0, self._spell_s)
        self._spell_sum_s += ended_s
        self._spell_sum_s2 += ended_s**2
        self._spell_s = np.where(below, self._spell_s + out_s, 0)

    def _forget(self, users: Ints, time_s: float) -> None:
        self._evidence_s[:, users] = 0
        self._zero_at_s[:, users] = time_s
