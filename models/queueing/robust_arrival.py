"""The worst-case rate of a threshold when the arrival rate is uncertain."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from ..conic import PolynomialConstraint, indeterminates
from .base import add_worst_rate, cleared_rate, dual_model, powers


def build_model() -> pyo.AbstractModel:
    """The dual of inf E[f(rho)] over distributions of the load within `radius` of the samples rho_i.

        max  sum_i w_i s_i - alpha radius^2
        s.t. f(rho) + alpha (rho - rho_i)^2 >= s_i   for all rho >= 0

    f is the social or the revenue rate at threshold n. Times its positive denominator
    1 + rho + ... + rho^n, each constraint is a polynomial of degree n + 2 in one variable,
    so the sum-of-squares program is exact.
    """
    m = dual_model("Worst-case rate with an uncertain arrival rate")
    (rho,) = indeterminates("rho")

    def guarantee(m: Any, i: Any) -> Any:
        mu = m.service_rate[i]
        penalty = m.price * (rho - m.arrival_rate[i] / mu) ** 2
        return cleared_rate(m, rho, mu) + powers(rho, m.threshold) * (penalty - m.level[i]) >= 0

    m.guarantee = PolynomialConstraint(m.SCENARIOS, rule=guarantee, on=[rho >= 0], doc="at every load")
    add_worst_rate(m)
    return m
