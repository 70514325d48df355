"""Orthogonal NMF as a nonconvex quadratic program (3.12)."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from ..base import add_orthonormal_columns, points_model


def build_model() -> pyo.AbstractModel:
    """Because U'U = I, the error |X - H U'|^2 is quadratic:

    min  |X|^2 - 2 <X, H U'> + |H|^2   s.t.  H >= 0,  U >= 0,  U'U = I
    """
    m = points_model("orthogonal NMF")
    add_orthonormal_columns(m)
    m.H = pyo.Var(m.FEATURES, m.CLUSTERS, within=pyo.NonNegativeReals, doc="a cluster's profile")

    @m.Objective(doc="squared error of the factorisation")
    def cost(m: Any) -> Any:
        fit = sum(m.x[p, f] * m.H[f, k] * m.U[p, k] for p, f in m.x for k in m.CLUSTERS)
        return sum(m.x[i] ** 2 for i in m.x) - 2 * fit + sum(m.H[i] ** 2 for i in m.H)

    return m
