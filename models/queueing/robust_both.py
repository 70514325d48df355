"""The worst-case rate of a threshold when both rates are uncertain."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from ..conic import PolynomialConstraint, indeterminates
from .base import add_worst_rate, cleared_rate, dual_model, powers


def build_model() -> pyo.AbstractModel:
    """The dual of inf E[f(lambda, mu)] over distributions within `radius` of the sampled pairs.

        max  sum_i w_i s_i - alpha radius^2
        s.t. f + alpha ((lambda - lambda_i)^2 + (mu - mu_i)^2) >= s_i   for lambda >= 0, mu >= floor

    Put mu = floor + u and lambda = rho mu. Times 1 + rho + ... + rho^n, each constraint then has
    degree n + 2 in rho but only 2 in u, which keeps the Gram matrices small. It is certified as
    s_0 + rho s_1 + u s_2 + rho u s_3 with sums of squares s_j, so the optimum is a lower bound.
    A higher `degree` in rho first multiplies it by a positive polynomial, which can only raise the bound.
    """
    m = dual_model("Worst-case rate with both rates uncertain")
    rho, u = indeterminates("rho", "u")

    def guarantee(m: Any, i: Any) -> Any:
        mu = u + m.service_rate_min
        penalty = m.price * ((rho * mu - m.arrival_rate[i]) ** 2 + (mu - m.service_rate[i]) ** 2)
        slack = cleared_rate(m, rho, mu) + powers(rho, m.threshold) * (penalty - m.level[i])
        return powers(rho, max(0, m.degree - m.threshold - 2)) * slack >= 0

    quadrant = [rho >= 0, u >= 0, rho * u >= 0]
    m.guarantee = PolynomialConstraint(
        m.SCENARIOS,
        rule=guarantee,
        on=quadrant,
        degree=lambda m, i: {"rho": int(max(m.degree.value, m.threshold.value + 2)), "u": 2},
        doc="at every pair of rates",
    )
    add_worst_rate(m)
    return m
