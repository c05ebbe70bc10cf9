"""The one module that talks to PuLP and HiGHS.

The outcome is read from HiGHS itself, because PuLP calls any plan optimal, even one cut short.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import pulp

from mmsim.arrays import Floats, Ints

# (variable, coefficient) pairs
Terms = Iterable[tuple[int, float]]


@dataclass(frozen=True)
class Outcome:
    values: Floats | None
    bound: float  # proven, on the objective; infinite when the model is infeasible


@dataclass(frozen=True)
class Watch:
    """Limits on one run, and who is told of its progress."""

    should_stop: Callable[[], bool]
    time_limit_s: float = math.inf
    node_limit: float = math.inf
    on_bound: Callable[[float], None] = lambda bound: None
    on_values: Callable[[Floats], None] = lambda values: None


class Model:
    """A minimisation over variables in [0, 1], which are numbered as they are added."""

    def __init__(self, **highs_options: object) -> None:
        self._problem = pulp.LpProblem("deployment", pulp.LpMinimize)
        self._variables: list[pulp.LpVariable] = []
        self._options = {"threads": 1, "mip_rel_gap": 0.0, **highs_options}
        self._costs: dict[int, float] = {}

    def variable(self, binary: bool = True) -> int:
        name = f"v{len(self._variables):09d}"  # PuLP orders the columns by name
        self._variables.append(self._problem.add_variable(name, 0, 1, "Integer" if binary else "Continuous"))
        return len(self._variables) - 1

    def minimise(self, terms: Terms) -> None:
        self._costs = dict(terms)

    def at_least(self, terms: Terms, least: float) -> None:
        self._problem.addConstraint(pulp.LpConstraint(self._sum(terms), pulp.LpConstraintGE, rhs=least))

    def at_most(self, terms: Terms, most: float) -> None:
        self._problem.addConstraint(pulp.LpConstraint(self._sum(terms), pulp.LpConstraintLE, rhs=most))

    def _sum(self, terms: Terms) -> pulp.LpAffineExpression:
        return pulp.LpAffineExpression([(self._variables[index], float(weight)) for index, weight in terms])

    def solve(self, watch: Watch) -> Outcome:
        highs = self._transfer()
        highs.setOptionValue("time_limit", watch.time_limit_s)
        highs.setOptionValue("mip_max_nodes", int(min(watch.node_limit, 2**31 - 1)))

        def interrupt(event: Any) -> None:
            if watch.should_stop():
                event.interrupt()

        for poll in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
            poll.subscribe(interrupt)
        highs.cbMipInterrupt.subscribe(lambda event: watch.on_bound(event.data_out.mip_dual_bound))
        highs.cbMipImprovingSolution.subscribe(
            lambda event: watch.on_values(np.array(event.data_out.mip_solution))
        )
        highs.run()
        return _outcome(highs)

    def _transfer(self) -> highspy.Highs:
        # Every variable is named in the objective, or PuLP would leave the unused ones out.
        every = range(len(self._variables))
        self._problem.setObjective(self._sum((index, self._costs.get(index, 0.0)) for index in every))
        solver = pulp.HiGHS(msg=False, **self._options)
        solver.createAndConfigureSolver(self._problem)
        solver.buildSolverModel(self._problem)
        return self._problem.solverModel


def _outcome(highs: highspy.Highs) -> Outcome:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Outcome(None, math.inf)
    finished = status == highspy.HighsModelStatus.kOptimal
    has_values = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if has_values else None
    if finished:
        return Outcome(values, info.objective_function_value)
    has_bound = info.mip_node_count >= 0
    return Outcome(values, info.mip_dual_bound if has_bound else -math.inf)


@dataclass(frozen=True)
class Vertex:
    value: float
    shares: Floats
    reduced_costs: Floats


class LinearProgramme:
    """A minimisation over [0, 1] that is changed and solved again, each time from the last basis.

    PuLP would rebuild the model for every solve, so this goes to HiGHS directly.
    """

    def __init__(self, costs: Floats) -> None:
        self.iterations = 0
        self._columns = np.arange(len(costs), dtype=np.int32)
        self._highs = highspy.Highs()
        devex: dict[str, Any] = {"simplex_dual_edge_weight_strategy": 1}  # cheap to set up after each change
        for name, value in {"output_flag": False, "threads": 1, "presolve": "off", **devex}.items():
            self._highs.setOptionValue(name, value)
        self._highs.addVars(len(costs), np.zeros(len(costs)), np.ones(len(costs)))
        self._highs.changeColsCost(len(costs), self._columns, costs.astype(float))

    def add_row(self, columns: Ints, weights: Floats, least: float) -> None:
        self._highs.addRow(least, math.inf, len(columns), columns.astype(np.int32), weights.astype(float))

    def delete_rows(self, rows: Ints) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))

    def solve(self, lower: Floats, upper: Floats, cutoff: float) -> Vertex | None:
        """The optimum, or None if it is proven to be above the cutoff or not to exist."""
        highs, statuses = self._highs, highspy.HighsModelStatus
        highs.changeColsBounds(len(lower), self._columns, lower.astype(float), upper.astype(float))
        highs.setOptionValue("objective_bound", cutoff)
        highs.run()
        info, status = highs.getInfo(), highs.getModelStatus()
        self.iterations += max(info.simplex_iteration_count, 0) + 10
        if status in (statuses.kInfeasible, statuses.kObjectiveBound):
            return None
        if status != statuses.kOptimal:
            raise ArithmeticError(f"HiGHS ended with {highs.modelStatusToString(status)}")
        if info.objective_function_value > cutoff:
            return None
        solution = highs.getSolution()
        return Vertex(
            info.objective_function_value, np.array(solution.col_value), np.array(solution.col_dual)
        )
