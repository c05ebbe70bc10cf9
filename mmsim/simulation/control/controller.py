"""The process that replans. The policy that decides is shown observations and nothing else."""

from __future__ import annotations

import numpy as np
from simpy.events import ProcessGenerator, Timeout

from mmsim.arrays import Floats, Ints
from mmsim.simulation.assignment import NO_SITE, Assignment
from mmsim.simulation.control.change import Change
from mmsim.simulation.control.decision import plan_from
from mmsim.simulation.control.situation import Means, Policy, Situation
from mmsim.simulation.control.watch import LOOK_EVERY_S, Watch
from mmsim.simulation.control.window import Window
from mmsim.simulation.world import World

# A replan at the very start, or for newcomers, waits until it has this much to go on.
_LEAST_OBSERVATION_S = 5.0

# When several are pending, the first of these is the one recorded.
_CAUSES = ("failure", "repair", "alarm", "arrival", "review", "period")


class Controller:
    """Makes one plan at a time: what happens while a plan is on its way is answered once it is in force."""

    def __init__(self, world: World, policy: Policy, watch: Watch | None) -> None:
        self._world, self._policy, self._watch = world, policy, watch
        venue, scenario = world.scenario.venue, world.scenario.settings
        self._settings = scenario.control
        installed = world.assignment.switched_on | venue.sites.installed
        choices_deg = scenario.access_points.boresight_choices_deg
        self._means = Means(venue, installed, choices_deg, self._settings, scenario.seed)
        self._window = Window(world.settings.steps_in(self._settings.window_s), venue.users)
        self._least_steps = min(self._window.steps, world.settings.steps_in(_LEAST_OBSERVATION_S))
        self._changed_at = 0  # the step before which observations are out of date
        self._decided_at = 0
        self._review: Timeout | None = None
        self._causes: set[str] = set()
        self._alarmed = np.zeros(len(venue.users), dtype=bool)
        self._considered = np.zeros(len(venue.users), dtype=bool)  # seen in the last decision's window
        self._tally_at_adoption = world.tally()
        self._wanted = world.env.event()

        world.block_listeners.append(self._window.take_in)
        if self._settings.on_failure:
            world.failure_listeners.append(self._on_failure)
        if self._settings.on_alarm and watch is not None:
            watch.listeners.append(self._on_alarm)

    def run(self) -> ProcessGenerator:
        env, clock = self._world.env, self._world.settings
        if self._settings.period_s is not None:
            env.process(self._tick(clock.steps_in(self._settings.period_s)))
        if self._settings.on_arrival:
            env.process(self._look_for_newcomers())
        while True:
            if not self._causes:
                self._wanted = env.event()
                yield self._wanted
            # Even a wait of no time lets everything else that happens at this instant come first.
            yield env.timeout(max(0, self._least_steps - self._world.now))
            cause = min(self._causes, key=_CAUSES.index)
            if change := self._decide(cause):
                known_down = self._world.down.copy()
                yield env.timeout(clock.step_at(self._settings.delay_s))
                self._adopt(change, cause)
                if self._settings.on_failure:
                    for site in np.flatnonzero(self._world.down & ~known_down):
                        self._on_failure(site)  # the new plan may count on it

    def _request(self, cause: str) -> None:
        self._causes.add(cause)
        if not self._wanted.triggered:
            self._wanted.succeed()

    def _tick(self, period: int) -> ProcessGenerator:
        while True:
            yield self._world.env.timeout(period)
            self._request("period")

    def _look_for_newcomers(self) -> ProcessGenerator:
        """People with no link at all, whom the plan did not expect, need no test to be noticed."""
        world = self._world
        present = world.tally()[1]
        while True:
            yield world.env.timeout(world.settings.steps_in(LOOK_EVERY_S))
            before, present = present, world.tally()[1]
            unlinked = np.flatnonzero((present > before) & (world.assignment.sites[:, 0] == NO_SITE))
            planned = (world.assignment.plan.users[user] for user in unlinked if not self._considered[user])
            if any(user.beta > 0 and user.shortfall is None for user in planned):
                yield world.env.timeout(self._least_steps)
                self._request("arrival")

    def _on_failure(self, site: int) -> None:
        if not self._world.down[site]:
            self._request("repair")
        elif self._world.assignment.switched_on[site]:
            self._request("failure")

    def _on_alarm(self, users: Ints, onset_s: Floats) -> None:
        world = self._world
        self._alarmed[users] = True
        news = np.array([world.assignment.plan.users[user].shortfall is None for user in users])
        if not news.any():
            # The plan was known to leave them short, and only new observations can improve on it.
            self._review_by(self._decided_at + self._window.steps)
            return
        # While the window refills after a change, an alarm more likely means a hasty plan than a new change.
        if self._changed_at == 0 or world.now >= self._changed_at + self._window.steps:
            self._changed_at = world.settings.step_at(np.median(onset_s[news]))
        self._request("alarm")

    def _review_by(self, step: int) -> None:
        if self._review is None or self._review.processed:
            self._review = self._world.env.timeout(max(0, step - self._world.now))
            self._review.callbacks.append(lambda _: self._request("review"))

    def _decide(self, cause: str) -> Change:
        world, venue = self._world, self._means.venue
        out, present = world.tally() - self._tally_at_adoption
        seen = self._window.since(self._changed_at)
        situation = Situation(
            self._means,
            seen,
            time_s=world.now_s,
            cause=cause,
            plan=world.assignment.plan.model_copy(deep=True),
            down=world.down.copy(),
            alarmed=venue.users.id[self._alarmed].tolist(),
            coverage=1 - out / np.where(present > 0, present, np.nan),
        )
        self._causes, self._alarmed[:] = set(), False
        self._considered = ~np.isnan(situation.heading_deg).all(axis=1)
        plan = plan_from(self._policy(situation), world.assignment.plan, venue, seen, world.down)
        change = Change(world.assignment, Assignment.of(plan, venue))
        world.record("replan", cause, change.describe())
        self._decided_at = world.now
        # A plan made from a short window gets a second look once the window is full.
        full_at = (world.now if cause == "arrival" else self._changed_at) + self._window.steps
        if full_at > world.now and cause != "period":
            self._review_by(full_at)
        return change

    def _adopt(self, change: Change, cause: str) -> None:
        self._world.adopt(change.plan, cause)
        self._tally_at_adoption = self._world.tally()
        if self._watch is not None:
            self._watch.restart(change.users)
        # Alarms raised in the meantime about links that are now gone have had their answer.
        self._alarmed &= ~change.users
        if not self._alarmed.any():
            self._causes.discard("alarm")
