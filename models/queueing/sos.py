"""Solving the sum-of-squares models, and checking what the solver claims.

A certificate claims f + alpha * distance >= s_i everywhere. We minimise the left side globally at
the solver's alpha, and lower any s_i that is too high. What remains is a bound, however rough the solve.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..clock import Deadline
from ..conic import check_size, solve_conic
from ..errors import TooLargeError
from ..solvers import Solvers
from . import nominal, robust_arrival, robust_both, robust_wait
from .adversary import best_move
from .base import instantiate
from .data import Array, Queue, ceiling, scenarios, service_floor
from .direct import ACCURACY, income_scale, slowest_response
from .dual import Ball, distance_unit
from .payoffs import payoff_of
from .results import SosResult

AGREEMENT = 1e-5
"""A certificate checks if its repair costs no more than this share of the money at stake."""
MAX_TERMS = 3_000_000
"""Pyomo builds expressions term by term; past this many it takes minutes."""


def formulate(queue: Queue, objective: str, threshold: int, degree: int | None) -> Any:
    """The Pyomo model of the queue's setting, filled. "individual" gives that of the worst wait."""
    if objective == "individual":
        return instantiate(robust_wait.build_model(), queue)
    samples, both = len(queue.probability), service_floor(queue) is not None
    if queue.radius == 0:
        _check_terms(samples * (ceiling(queue) + 1) * (1 + ceiling(queue) // 1000))
        return instantiate(nominal.build_model(), queue, objective=objective)
    top = certificate_degree(queue, threshold, degree)
    _check_terms(samples * top * (20 + top) * (3 if both else 1))
    model = (robust_both if both else robust_arrival).build_model()
    return instantiate(model, queue, objective=objective, threshold=threshold, degree=degree)


def certificate_degree(queue: Queue, threshold: int, degree: int | None) -> int:
    return threshold + 2 if service_floor(queue) is None else max(threshold + 2, degree or 0)


@dataclass(frozen=True)
class Programs:
    """The programs of one queue. Each is solved in units that make its rates and rewards about 1."""

    queue: Queue
    degree: int | None
    solvers: Solvers | None
    deadline: Deadline

    def worst_rate(self, objective: str, threshold: int) -> SosResult:
        """A lower bound on the worst-case rate."""
        queue, money, _ = self._normalised(threshold)
        payoff, ball, n = payoff_of(queue, objective), Ball.around(queue), np.array([float(threshold)])
        scale = income_scale(payoff, ball) - float(payoff.least(n, ball.slowest)[0])

        def repair(price: float, level: Array) -> float:
            accuracy = np.array([ACCURACY * scale])
            _, lowest = best_move(payoff, ball, n, np.array([price]), accuracy, Deadline())
            return float(np.minimum(level, lowest[0]) @ ball.samples.weight) - price * ball.budget

        degree = certificate_degree(queue, threshold, self.degree)
        half = degree // 2 + 1
        orders = [half, half] if ball.floor is None else [2 * half, 2 * half, half, half]
        check_size(orders * len(ball.samples.weight), solvers=self.solvers)
        return self._solve(formulate(queue, objective, threshold, self.degree), repair, scale, money, degree)

    def worst_wait(self) -> SosResult:
        """An upper bound on the worst mean service time."""
        queue, _, speed = self._normalised(0)
        ball = Ball.around(queue)

        def repair(price: float, level: Array) -> float:
            _, lowest = slowest_response(ball, price)
            return float(np.maximum(level, -lowest[0]) @ ball.samples.weight) + price * ball.budget

        return self._solve(formulate(queue, "individual", 0, None), repair, 1 / ball.slowest, 1 / speed, 3)

    def _normalised(self, threshold: int) -> tuple[Queue, float, float]:
        """The queue with distinct samples and in new units, and those units of money per time and of rate."""
        queue, floor = self.queue, service_floor(self.queue)
        arrival, service, weight = scenarios(queue)
        speed = float(service @ weight)
        money = max(queue.reward * speed, queue.cost * max(threshold, 1))
        scaled = Queue(
            queue.reward * speed / money,
            queue.cost / money,
            arrival / speed,
            service / speed,
            probability=weight,
            radius=queue.radius * distance_unit(queue) / speed,
            service_rate_min=None if floor is None else floor / speed,
        )
        return scaled, money, speed

    def _solve(
        self, instance: Any, repair: Callable[[float, Array], float], scale: float, unit: float, degree: int
    ) -> SosResult:
        outcome = solve_conic(instance, solvers=self.solvers, time_limit=self.deadline.remaining)
        value = bound = None
        certified = False
        if outcome.objective is not None:
            level = np.array([variable.value for variable in instance.level.values()], dtype=float)
            checked = repair(max(instance.price.value, 1e-30), level)
            if np.isfinite(checked):
                certified = abs(checked - outcome.objective) <= AGREEMENT * scale
                value, bound = outcome.objective * unit, checked * unit
        return SosResult(
            value=value,
            bound=bound,
            certified=certified,
            status=outcome.status,
            solver=outcome.solver,
            degree=degree,
        )


def _check_terms(terms: int) -> None:
    if terms > MAX_TERMS:
        raise TooLargeError(
            f"the Pyomo model would have about {terms:.2g} terms, over the limit of {MAX_TERMS:,}; "
            "the direct method needs no model"
        )
