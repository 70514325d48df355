"""The three decision makers' policies for a queue, by the chosen method."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..clock import Deadline
from ..errors import InputError
from ..solvers import Solvers
from .confirm import PATIENCE, by_programs, doubts, is_cheap
from .data import Queue, ceiling, checked_count
from .direct import worst_wait
from .dual import Ball
from .payoffs import OBJECTIVES, SingleToll, payoff_of
from .policies import Decision, curve_thresholds
from .results import Policy, QueueResult
from .tolls import Customers

if TYPE_CHECKING:
    from .sos import Programs

METHODS = ("auto", "direct", "sos")


def solve(
    queue: Queue,
    *,
    method: str = "auto",
    threshold: int | None = None,
    degree: int | None = None,
    solvers: Solvers | None = None,
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> QueueResult:
    """The thresholds, rates and tolls of the individual, the social optimiser and the revenue maximiser.

    With `threshold`, the last two are evaluated there instead of searched. In the robust setting,
    "direct" works on the dual, "sos" takes its rates from the sum-of-squares programs, and "auto"
    searches directly and confirms the winners by those programs where that is cheap. `degree`
    raises the certificates' degree above threshold + 2 when both rates are uncertain.
    """
    if method not in METHODS:
        raise InputError(f"the method is {method}; choose one of {', '.join(METHODS)}")
    threshold = None if threshold is None else checked_count(threshold, "threshold")
    degree = None if degree is None else checked_count(degree, "degree")
    run = _Run(queue, Deadline(time_limit), progress or (lambda state: None))
    run.choose(threshold)
    robust = queue.radius > 0
    if robust and method == "auto":
        run.confirm(degree, solvers)
    run.draw_curves()
    if robust and method == "sos":
        run.solve_programs(degree, solvers, searching=threshold is None)
    if method == "sos" and not robust:
        run.notes.append("With radius 0 the rates are plain sums, and no SOS program is needed.")
    return run.result(method if robust else "direct")


def formulate(
    queue: Queue, *, objective: str = "social", threshold: int | None = None, degree: int | None = None
) -> Any:
    """The Pyomo model of the queue's setting, filled with its data.

    A robust model bounds one threshold: by default the best. With both rates uncertain,
    the objective "individual" gives the model of the worst mean service time.
    """
    from . import sos
    from .validation import best_threshold

    if objective == "individual":
        if queue.radius == 0 or Ball.around(queue).floor is None:
            raise InputError("the individual needs a model only with a radius and uncertain := both")
        return sos.formulate(queue, objective, 0, None)
    degree = None if degree is None else checked_count(degree, "degree")
    payoff_of(queue, objective)
    threshold = (
        best_threshold(queue, objective) if threshold is None else checked_count(threshold, "threshold")
    )
    return sos.formulate(queue, objective, threshold, degree)


class _Run:
    """The stages of one solve. Those that matter most come first, in case time runs out."""

    def __init__(self, queue: Queue, deadline: Deadline, progress: Callable[[str], None]) -> None:
        self.queue, self.deadline, self.progress = queue, deadline, progress
        self.ball = Ball.around(queue)
        self.customers = Customers(queue.reward, queue.cost, worst_wait(self.ball))
        self.decisions = {
            name: Decision(queue, self.ball, payoff_of(queue, name), self.customers, ceiling(queue), deadline)
            for name in OBJECTIVES
        }
        self.policies: dict[str, Policy] = {}
        self.notes: list[str] = []

    def choose(self, threshold: int | None) -> None:
        if threshold is None and self.ball.samples.service.max() > self._least_service():
            payoff = SingleToll(self.queue.reward, self.queue.cost, self.customers.wait)
            self.decisions["single_toll"] = replace(
                self.decisions["revenue"], payoff=payoff, last=self.customers.threshold, brackets={}
            )
        for name, decision in self.decisions.items():
            self.progress(f"searching the {name.replace('_', ' ')} threshold")
            self.policies[name] = decision.policy(
                *(decision.best() if threshold is None else (threshold, False))
            )
        selfish = self.decisions["social"].policy(self.customers.threshold, True)
        self.policies["individual"] = replace(selfish, toll=0.0)

    def confirm(self, degree: int | None, solvers: Solvers | None) -> None:
        skipped = []
        for name in OBJECTIVES:
            n = self.policies[name].threshold
            if n == 0 or self.deadline.expired:
                continue
            if is_cheap(self.ball, n + 2 if self.ball.floor is None else max(n + 2, degree or 0)):
                self.progress(f"confirming the {name} rate by SOS")
                sos = self._programs(degree, solvers, PATIENCE).worst_rate(name, n)
                self.policies[name] = replace(self.policies[name], sos=sos)
            else:
                skipped.append(name)
        if skipped:
            self.notes.append(
                f"Too large to confirm by SOS unasked: {' and '.join(skipped)}. Method sos does it."
            )
        if is_cheap(self.ball, 3):
            self._bound_wait(solvers, PATIENCE)

    def draw_curves(self) -> None:
        marked = [policy.threshold for policy in self.policies.values()]
        thresholds = curve_thresholds(self.queue, len(self.ball.samples.weight), ceiling(self.queue), marked)
        for name in OBJECTIVES:
            self.progress(f"drawing the {name} curve over {len(thresholds)} thresholds")
            self.policies[name] = replace(self.policies[name], curve=self.decisions[name].curve(thresholds))
        self.policies["individual"] = replace(
            self.policies["individual"], curve=self.policies["social"].curve
        )

    def solve_programs(self, degree: int | None, solvers: Solvers | None, searching: bool) -> None:
        programs = self._programs(degree, solvers)
        for name in OBJECTIVES:
            if self.policies[name].threshold and not self.deadline.expired:
                self.progress(f"solving the {name} SOS programs")
                self.policies[name] = by_programs(
                    programs, name, self.decisions[name], self.policies[name], searching
                )
        self._bound_wait(solvers)

    def result(self, method: str) -> QueueResult:
        for name in OBJECTIVES:
            policy = self.policies[name]
            self.notes += doubts(f"the {name} rate", policy, self.decisions[name].stake(policy.threshold))
        if self.queue.radius > 0 and self.deadline.expired:
            self.notes.append(
                "The time limit was reached. Each rate is still a lower bound, but may be a loose one."
            )
        return QueueResult(
            setting=self.queue.setting,
            method=method,
            radius=self.queue.radius,
            wait=self.customers.wait,
            individual=self.policies["individual"],
            social=self.policies["social"],
            revenue=self.policies["revenue"],
            single_toll=self.policies.get("single_toll"),
            notes=tuple(self.notes),
        )

    def _least_service(self) -> float:
        return self.ball.slowest if self.queue.radius > 0 else float(self.ball.samples.service.min())

    def _programs(self, degree: int | None, solvers: Solvers | None, seconds: float = math.inf) -> Programs:
        from .sos import Programs

        return Programs(self.queue, degree, solvers, Deadline(min(seconds, self.deadline.remaining)))

    def _bound_wait(self, solvers: Solvers | None, seconds: float = math.inf) -> None:
        if self.ball.floor is not None and not self.deadline.expired:
            sos = self._programs(None, solvers, seconds).worst_wait()
            self.policies["individual"] = replace(self.policies["individual"], sos=sos)
