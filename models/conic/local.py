"""A local optimum of a quadratic model, from the variables' current values."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.opt import SolverFactory, TerminationCondition

from ..clock import Deadline
from ..errors import InputError, SolverError
from ..solvers import Solvers
from .plugins import ipopt
from .quadratic import QuadraticProgram, extract_quadratic
from .solution import load_values

FEASIBILITY = 1e-6
STATUSES: dict[Any, ipopt.LocalStatus] = {
    TerminationCondition.optimal: "locally_optimal",
    TerminationCondition.locallyOptimal: "locally_optimal",
    TerminationCondition.globallyOptimal: "locally_optimal",
    TerminationCondition.infeasible: "locally_infeasible",
    TerminationCondition.maxTimeLimit: "time_limit",
}


@dataclass(frozen=True, kw_only=True)
class LocalOutcome:
    """Where a local solver stopped. `violation` is the worst relative violation of a row or bound."""

    status: ipopt.LocalStatus
    solver: str
    objective: float
    violation: float
    iterations: int
    seconds: float
    _duals: dict[int, float] = field(default_factory=dict, repr=False, compare=False)


def solve_local(
    instance: Any, *, solvers: Solvers | None = None, time_limit: float | None = None, tee: bool = False
) -> LocalOutcome:
    """Solve a quadratic model locally with the solver that `solvers.nlp` names, and load its point.

    "ipopt" goes through cyipopt, or without that through an `ipopt` executable. Any other name is
    given to Pyomo's `SolverFactory`.
    """
    deadline, solvers = Deadline(time_limit), solvers or Solvers()
    name, options = solvers.nlp, solvers.options_for(solvers.nlp)
    through_cyipopt = name == "ipopt" and (ipopt.available() or not ipopt.has_executable())
    if through_cyipopt:
        ipopt.require_installed()
    program = extract_quadratic(instance)
    for cone in program.cones:
        cone.to_bounded_expression()  # refuses, by name
    if not program.variables:
        raise InputError("the model has no variable that is free to move")
    duals, iterations = {}, 0
    if through_cyipopt:
        reply = ipopt.run(program, _current(program), options, deadline, tee)
        load_values(program.variables, reply.x)
        status, iterations = reply.status, reply.iterations
        duals = dict(
            zip(map(id, program.constraints + program.variables), [*reply.rows, *reply.bounds], strict=True)
        )
    else:
        status = _through_pyomo(instance, name, options, deadline, tee)
    x = _current(program)
    violation = _violation(program, x)
    return LocalOutcome(
        status="inaccurate" if status == "locally_optimal" and violation > FEASIBILITY else status,
        solver=name,
        objective=float(program.values(x)[0]),
        violation=violation,
        iterations=iterations,
        seconds=deadline.elapsed,
        _duals=duals,
    )


def _through_pyomo(
    instance: Any, name: str, options: dict[str, Any], deadline: Deadline, tee: bool
) -> ipopt.LocalStatus:
    if name not in SolverFactory or not (solver := SolverFactory(name)).available(exception_flag=False):
        raise SolverError(
            f"the nonlinear solver {name} is not installed; `boundwise solvers` lists those that are"
        )
    limit = {"timelimit": max(1, round(deadline.remaining))} if np.isfinite(deadline.remaining) else {}
    results = solver.solve(instance, options=options, tee=tee, **limit)
    return STATUSES.get(results.solver.termination_condition, "inaccurate")


def _current(program: QuadraticProgram) -> np.ndarray:
    return np.array([variable.value or 0.0 for variable in program.variables], float)


def _violation(program: QuadraticProgram, x: np.ndarray) -> float:
    values = np.r_[program.values(x)[1:], x]
    allowed = values.clip(np.r_[program.row_lower, program.lower], np.r_[program.row_upper, program.upper])
    return float((abs(values - allowed) / np.maximum(1, abs(allowed))).max())
