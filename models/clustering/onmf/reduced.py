"""Orthogonal NMF of nonnegative data, as a program in U alone (3.16)."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from ..base import add_orthonormal_columns, points_model


def build_model() -> pyo.AbstractModel:
    """If X >= 0, the best H is X U, which leaves

    min  |X|^2 - |X U|^2   s.t.  U >= 0,  U'U = I
    """
    m = points_model("orthogonal NMF of nonnegative data")
    add_orthonormal_columns(m)

    @m.Objective(doc="squared error of the factorisation")
    def cost(m: Any) -> Any:
        H = (sum(m.x[p, f] * m.U[p, k] for p in m.POINTS) for f in m.FEATURES for k in m.CLUSTERS)
        return sum(m.x[i] ** 2 for i in m.x) - sum(entry**2 for entry in H)

    return m
