"""What the plans of a run came to: APs switched on, users assigned, links changed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

from mmsim.analysis.selection import Selection
from mmsim.planner.plan import Plan


@dataclass(frozen=True)
class Tenure:
    """A plan, and the steps of the window for which it held."""

    plan: Plan
    cause: str
    start: int
    stop: int
    is_new: bool  # it replaced another within the window
    links_changed: int  # of the chosen users, added or dropped by that replacement


def tenures_of(selection: Selection, replication: int) -> Iterator[Tenure]:
    previous = None
    for current, following in pairwise(chain(selection.trace.plans(replication), [None])):
        assert current is not None
        start = max(current.step, selection.start)
        stop = min(following.step, selection.stop) if following else selection.stop
        is_new = previous is not None and selection.start <= current.step < selection.stop
        if is_new or start < stop:
            changed = (
                _links(selection, current.plan) ^ _links(selection, previous) if previous and is_new else ()
            )
            yield Tenure(current.plan, current.cause, start, stop, is_new, len(changed))
        previous = current.plan


class DeploymentTally:
    """Totals over the chosen replications. The counters are keyed by AP."""

    def __init__(self, selection: Selection) -> None:
        self.steps_on: Counter[str] = Counter()
        self.assigned_user_steps: Counter[str] = Counter()
        self.most_assigned: Counter[str] = Counter()
        self.replans = self.links_changed = self.alarms = self.most_aps = 0
        for replication in selection.replications:
            for tenure in tenures_of(selection, replication):
                self._add(tenure)
            self.alarms += sum(event.kind == "alarm" for event in selection.events(replication))

    def _add(self, tenure: Tenure) -> None:
        self.replans += tenure.is_new
        self.most_aps = max(self.most_aps, len(tenure.plan.access_points))
        self.links_changed += tenure.links_changed
        for ap in tenure.plan.access_points:
            self.steps_on[ap.id] += tenure.stop - tenure.start
            self.assigned_user_steps[ap.id] += ap.load * (tenure.stop - tenure.start)
            self.most_assigned[ap.id] = max(self.most_assigned[ap.id], ap.load)


def _links(selection: Selection, plan: Plan) -> set[tuple[str, str]]:
    chosen = selection.users.row_of
    return {(user.id, ap) for user in plan.users if user.id in chosen for ap in user.access_points}
