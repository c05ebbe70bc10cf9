"""The method for whole venues: a local search on one core, and ever stronger bounds on the other."""

from __future__ import annotations

import math

from mmsim.planner.solve import counting
from mmsim.planner.solve.lagrangian import Lagrangian
from mmsim.planner.solve.link_sets import count_fewest_links, new_bench
from mmsim.planner.solve.opening import TREE_OPTIONS
from mmsim.planner.solve.packed import Packed, pack
from mmsim.planner.solve.race import Race
from mmsim.planner.solve.search import Search

# Sizes, in possible links, up to which the integer programme is tried, and is relied upon.
_PROGRAMME_LINKS = 6_000
_SMALL_LINKS = 1_200
_ASSIGNMENT_PROGRAMME_LINKS = 300
# The search runs alone for this much work: easy cases end before HiGHS is even loaded.
_HEAD_START = 0.05
# Where sets of links are long, the Lagrangian is slow, and the tree must get its turn.
_LAGRANGIAN_FIRST_TURN = 5.0


def search_and_prove(race: Race) -> None:
    race.is_searching = True
    packed = _prepare(race)
    if race.is_over:
        return
    search = Search(race, packed, is_hopeless=race.bound == math.inf)
    search.run(min(_HEAD_START, race.work_limit), math.inf)
    if race.problem.start is None:
        race.start(lambda: _prove(race, packed))
    search.run(race.work_limit, _patience(race))
    race.end_search()


def _prepare(race: Race) -> Packed:
    """Pack the problem, and post what counting links proves."""
    problem = race.problem
    packed = pack(problem)
    bench, users = new_bench(packed), len(packed.user)
    for first in range(0, users, 100):
        if race.is_over:
            return packed
        count_fewest_links(packed, bench, first, min(first + 100, users), 20_000 + 20_000_000 // users)
    race.most_served = counting.most_served(problem, packed.user["fewest"])
    race.prove(counting.least_cost(problem, packed.user["fewest"]))
    return packed


def _patience(race: Race) -> float:
    """The work without a better draft after which the search gives up."""
    problem = race.problem
    if problem.start is not None or problem.highest_cost == 0:
        return 0.4 + 1e-5 * problem.link_count
    if _has_programme(race) and problem.link_count <= _SMALL_LINKS:
        return 0.1 + 4e-3 * problem.link_count
    return math.inf


def _has_programme(race: Race) -> bool:
    most_links: float = _PROGRAMME_LINKS if race.problem.highest_cost else _ASSIGNMENT_PROGRAMME_LINKS
    # HiGHS counts no work before its first node, and that alone grows quickly with the size.
    most_links = min(most_links, 200 + 40 * race.work_limit)
    return race.options.method == "auto" and race.problem.link_count <= most_links


def _prove(race: Race, packed: Packed) -> None:
    problem, fewest_links = race.problem, packed.user["fewest"]
    work_limit = race.work_limit if problem.highest_cost else min(race.work_limit, _patience(race))
    lagrangian = Lagrangian(race, packed)
    lagrangian.prove(min(work_limit, _LAGRANGIAN_FIRST_TURN), least_gain=4e-3)
    if _is_open(race) and problem.highest_cost and len(problem.option_cost) <= TREE_OPTIONS:
        from mmsim.planner.solve.site_tree import SiteTree

        tree = SiteTree(race, fewest_links, work_limit - lagrangian.work)
        tree.prove()
        work_limit -= tree.work
    lagrangian.prove(work_limit, least_gain=1e-4)
    if _has_programme(race) and not race.is_over and lagrangian.work < work_limit:
        from mmsim.planner.solve.milp import solve_programme

        solve_programme(race, fewest_links)


def _is_open(race: Race) -> bool:
    return race.bound < math.inf and not race.is_over
