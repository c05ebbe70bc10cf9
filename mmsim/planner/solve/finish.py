"""From a draft to the plan: what is left over goes to the users who need it most."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from mmsim.planner.solve.assignment import Assignment, assignment_of
from mmsim.planner.solve.problem import Draft, Problem
from mmsim.planner.table import Solution


def finish(problem: Problem, draft: Draft, spend_spare_capacity: bool) -> Assignment:
    assignment = assignment_of(problem, draft.open_options, draft.links)
    users = range(len(assignment.demands))
    if not draft.complete:
        _share_the_remainder(assignment)
    elif problem.start is not None:
        close_needless_aps(assignment)
    if problem.start is not None:
        _restore_links(assignment, problem.start)
    if spend_spare_capacity:
        _help_weakest(assignment, users, may_open=False)
    else:
        for user in filter(assignment.meets_goal, users):
            assignment.prune(user)
    assignment.close_idle()
    return assignment


def _share_the_remainder(assignment: Assignment) -> None:
    """Users who are not served get the capacity and the sites that the served ones can spare."""
    servable = assignment.problem.servable
    others = []
    for user in range(len(servable)):
        if servable[user] and assignment.meets_goal(user):
            assignment.prune(user)
        else:
            assignment.release(user)
            others.append(user)
    assignment.close_idle()
    others = [user for user in others if not (servable[user] and assignment.serve(user, may_open=False))]
    _help_weakest(assignment, others, may_open=True)


def _help_weakest(assignment: Assignment, users: Iterable[int], may_open: bool) -> None:
    """Give one link at a time to the user with the least margin, while links add coverage."""

    def entry(user: int, coverage: float) -> tuple[float, int]:
        return round(coverage - assignment.demands[user].target, 12), user

    queue = [entry(user, assignment.coverage(user)) for user in users]
    heapq.heapify(queue)
    while queue:
        margin, user = heapq.heappop(queue)
        coverage = assignment.add_best_link(user, may_open and margin < 0)
        if coverage is not None:
            heapq.heappush(queue, entry(user, coverage))


def close_needless_aps(assignment: Assignment, should_stop: Callable[[], bool] = lambda: False) -> None:
    """Switch off each AP whose users the other open APs can take."""
    table = assignment.problem.table
    optional = assignment.is_open & ~table.installed[table.option_site]
    reach = defaultdict(list)
    for user, demand in enumerate(assignment.demands):
        for row in np.flatnonzero(optional[demand.options]).tolist():
            reach[demand.options[row]].append((user, row))
    for option in sorted(reach, key=lambda option: -assignment.room[option]):
        if should_stop():
            return
        links = [(user, row) for user, row in reach[option] if row in assignment.rows[user]]
        _close_if_needless(assignment, option, links)


def _close_if_needless(assignment: Assignment, option: int, links: list[tuple[int, int]]) -> None:
    before = {}
    assignment.close(option)
    for user, row in links:
        before[user] = list(assignment.rows[user])
        assignment.unlink(user, row)
        if not assignment.serve(user, may_open=False):
            break
    else:
        return
    assignment.open(option)
    for user, rows in before.items():
        assignment.release(user)
        for row in rows:
            assignment.link(user, row)


def _restore_links(assignment: Assignment, start: Solution) -> None:
    """Give users their former links back, and drop the new ones that they then do not need."""
    for _ in range(2):  # the second pass uses the room that the first one frees
        for user, links in enumerate(start.links):
            former = np.asarray(links, dtype=int)
            assignment.link_where_possible(user, former)
            for row in list(assignment.rows[user]):
                is_new = assignment.demands[user].options[row] not in former
                if is_new and assignment.meets_goal(user, [r for r in assignment.rows[user] if r != row]):
                    assignment.unlink(user, row)
