"""What is done without the compiled kernels: all of many a small problem, and a start on any other."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from mmsim.planner.solve import counting
from mmsim.planner.solve.assignment import assignment_of
from mmsim.planner.solve.finish import close_needless_aps
from mmsim.planner.solve.kernel_cache import is_compiling
from mmsim.planner.solve.plain_search import PlainSearch
from mmsim.planner.solve.race import Race

# Sizes, in possible links, up to which the plain search goes first, and is of any use.
_SMALL_LINKS, _PLAIN_LINKS = 1_200, 20_000
TREE_OPTIONS = 1_000  # the most for which the site tree is tried
_FIRST_STEPS, _FIRST_TREE_WORK = 60, 0.3
_STEPS_BEFORE_TREE, _TREE_WORK = 200, 3.0
_POLL_S = 0.05


def open_race(race: Race) -> None:
    """Return when the race is over, or the kernels are ready to take it on."""
    problem, opening = race.problem, _Opening(race)
    is_from_scratch = problem.start is None and problem.highest_cost > 0
    race.prove(counting.least_cost(problem, opening.fewest_links))
    if is_from_scratch and race.options.method == "auto" and problem.link_count <= _SMALL_LINKS:
        opening.search(_FIRST_STEPS, lambda: race.is_over)
        opening.prove(_FIRST_TREE_WORK)
    # Under a work limit, the plan must not depend on how long the compiler takes.
    if not race.is_solved and is_compiling() and is_from_scratch and race.work_limit == math.inf:
        opening.bridge(lambda: race.is_over or not is_compiling())
    while not race.is_over and is_compiling():
        time.sleep(_POLL_S)


class _Opening:
    def __init__(self, race: Race) -> None:
        self.race, self.problem = race, race.problem
        self.plain: PlainSearch | None = None
        self.fewest_links = counting.fewest_links_by_sum(self.problem)

    def bridge(self, should_stop: Callable[[], bool]) -> None:
        """Use the time that the compiler takes."""
        race, problem = self.race, self.problem
        if race.best.complete and not should_stop():
            assignment = assignment_of(problem, race.best.open_options, race.best.links)
            close_needless_aps(assignment, should_stop)
            race.offer(assignment.draft())
        self.search(_STEPS_BEFORE_TREE, should_stop)
        if not should_stop():
            self.prove(_TREE_WORK)
        self.search(math.inf, should_stop)

    def search(self, steps: float, should_stop: Callable[[], bool]) -> None:
        if self.plain is None and self.problem.link_count <= _PLAIN_LINKS:
            self.plain = PlainSearch.prepare(self.race, should_stop)
        while self.plain and self.plain.steps < steps and self.race.bound < math.inf and not should_stop():
            self.plain.step()

    def prove(self, work: float) -> None:
        race = self.race
        if race.bound < math.inf and not race.is_over and len(self.problem.option_cost) <= TREE_OPTIONS:
            from mmsim.planner.solve.site_tree import SiteTree

            fewest_links = self.plain.fewest_links if self.plain else self.fewest_links
            SiteTree(race, fewest_links, min(work, race.work_limit)).prove()
