"""Solve a conic model, and say honestly how well."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np

from ..clock import Deadline
from ..errors import InputError
from ..solvers import Solvers
from .affine import paused_collector
from .attempts import Status, Verdict, solve_checked
from .bounds import lagrangian_bound
from .checks import Residuals
from .choice import require_installed
from .cones import PSDData
from .kernel_reader import KernelProblem
from .lowering import Lowering
from .plugins.base import Task
from .solution import Solution, forget_solution, starting_values

TOLERANCE = 1e-5


@dataclass(frozen=True, kw_only=True)
class ConicOutcome:
    """What a conic solve found. The objectives and residuals are None if it found no point.

    "optimal", "infeasible" and "unbounded" have passed our own checks. With "inaccurate" and
    "time_limit" the numbers are those of the best point seen, and neither objective is a bound.
    """

    status: Status
    solver: str
    objective: float | None
    dual_objective: float | None
    residuals: Residuals | None
    iterations: int
    seconds: float
    _solution: Solution | None = field(default=None, repr=False, compare=False)

    def dual(self, component: Any) -> Any:
        """The dual of a row, a cone or a variable's bounds; of an indexed one, an array of them."""
        duals = self._solved().duals
        if component.is_indexed():
            return np.array([self.dual(member) for member in component.values()])
        if id(component) not in duals and not component.is_variable_type():
            raise InputError(f"'{component.name}' has no dual: it is not a row or cone of the solved model")
        return duals.get(id(component), 0.0)

    def valid_bound(
        self, *, traces: Mapping[Any, float] | Iterable[tuple[Any, float]] = (), magnitude: float = inf
    ) -> float:
        """A bound on the optimum that holds however early the solver stopped.

        It is a lower bound when minimising. It rests on what the caller knows of an optimal
        point: `traces` bounds the trace of PSD constraints, and `magnitude` the size of every
        variable that is in none of those and lacks a bound of its own. If that is too little,
        the bound is infinite.
        """
        solution = self._solved()
        lowering = solution.lowering
        place = {
            id(c.constraint): i for i, c in enumerate(lowering.cones) if isinstance(c.constraint, PSDData)
        }
        known = {}
        for constraint, trace in traces.items() if isinstance(traces, Mapping) else traces:
            if id(constraint) not in place:
                raise InputError(f"'{constraint.name}' is not a PSD constraint of the solved model")
            known[place[id(constraint)]] = trace
        reach = np.full(len(solution.values.x), inf)
        reach[: len(lowering.scale)] = magnitude * lowering.scale
        return lagrangian_bound(solution.problem, solution.values, known, reach)

    def _solved(self) -> Solution:
        if self._solution is None:
            raise InputError(f"the solve ended as {self.status} without a point, so it has no duals")
        return self._solution


def solve_conic(
    instance: Any,
    *,
    solvers: Solvers | None = None,
    time_limit: float | None = None,
    tolerance: float = TOLERANCE,
    retry: bool = True,
    warm_start: ConicOutcome | None = None,
    tee: bool = False,
) -> ConicOutcome:
    """Solve an instance with the conic solver that `solvers` names, and load the point it finds.

    The status is "optimal" only if the residuals and the duality gap are within `tolerance`.
    Until they are, other settings are tried, and under "auto" other solvers; `retry=False` stops
    after one run. SCS starts from `warm_start`, which may come from another instance: it is
    matched by names and indices, and the variables' current values come first.
    """
    deadline, solvers = Deadline(time_limit), solvers or Solvers()
    require_settings(solvers, tolerance)
    with paused_collector():
        lowering = Lowering(instance)
        problem = KernelProblem(lowering.block)
        start = (
            problem.point(starting_values(lowering, problem, warm_start._solution)) if warm_start else None
        )
        verdict = solve_checked(
            Task(problem, problem.form, deadline, start, tee), solvers, tolerance, retry=retry
        )
        forget_solution(instance)
        solution = Solution(lowering, problem, problem.values(verdict.point)) if verdict.point else None
        if solution:
            solution.load()
    return outcome_of(verdict, problem, deadline, solution)


def require_settings(solvers: Solvers, tolerance: float) -> None:
    require_installed(solvers.conic)
    if not 0 < tolerance < 1:
        raise InputError(f"the tolerance is {tolerance}; it must lie between 0 and 1")


def outcome_of(
    verdict: Verdict, problem: KernelProblem, deadline: Deadline, solution: Solution | None = None
) -> ConicOutcome:
    form, point = problem.form, verdict.point
    return ConicOutcome(
        status=verdict.status,
        solver=verdict.solver,
        objective=None if point is None else float((form.offset + form.c @ point.x) / problem.factor),
        dual_objective=None if point is None else float((form.offset - form.b @ point.y) / problem.factor),
        residuals=verdict.residuals,
        iterations=verdict.iterations,
        seconds=deadline.elapsed,
        _solution=solution,
    )
