from dataclasses import replace

import numpy as np
import pytest

from mmsim.planner.solve.check import faults
from mmsim.planner.table.coverage_table import CoverageTable, Demand, Solution

DEMAND = Demand(np.arange(3), np.array([[1, 0], [1, 1], [0, 1]], bool), np.full((1, 2), 0.5), 0.5)
TABLE = CoverageTable(
    (DEMAND, DEMAND), np.array([0, 0, 1]), np.array([1, 1]), np.array([1.0, 0.0]), np.array([False, True])
)
SOUND = Solution("optimal", np.array([0, 2]), (np.array([0]), np.array([2])), 1.0, "solved")


def test_a_sound_solution_has_no_faults():
    assert faults(TABLE, SOUND, max_aps=2) == []


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"open_options": np.array([0, 1, 2])}, "site 0 is opened 2 times"),
        ({"open_options": np.array([0])}, "installed site 1 is closed"),
        ({"links": (np.array([1]), np.array([2]))}, "option 1 is used but closed"),
        ({"links": (np.array([2]), np.array([2]))}, "option 2 is overloaded"),
        ({"links": (np.array([0]), np.zeros(0, int))}, "1 users are below"),
        ({"lower_bound": 0.0}, "is called optimal"),
        ({"lower_bound": 2.0}, "is above the cost"),
        ({"status": "infeasible"}, "every user is served"),
    ],
)
def test_each_fault_is_found(change, fault):
    assert fault in "; ".join(faults(TABLE, replace(SOUND, **change)))


def test_too_many_aps_are_found():
    assert faults(TABLE, SOUND, max_aps=1) == ["2 APs are open and 1 are allowed"]
