"""K-means as a nonconvex quadratic program (Z)."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from .base import add_orthonormal_columns, distance_model


def build_model() -> pyo.AbstractModel:
    """U[p, k] is 1 / sqrt(|cluster k|) when p lies in cluster k, and 0 otherwise:

    min  1/2 <D, U U'>   s.t.  U >= 0,  U'U = I,  U U' e = e
    """
    m = distance_model("K-means as a quadratic program")
    add_orthonormal_columns(m)

    @m.Constraint(m.POINTS, doc="each point is fully assigned")
    def assigned(m: Any, p: Any) -> Any:
        return sum(m.U[p, k] * m.U[q, k] for k in m.CLUSTERS for q in m.POINTS) == 1

    @m.Objective(doc="sum of squared distances to the centroids")
    def cost(m: Any) -> Any:
        triples = m.POINTS * m.POINTS * m.CLUSTERS
        return sum(m.distance[p, q] / 2 * m.U[p, k] * m.U[q, k] for p, q, k in triples)

    return m
