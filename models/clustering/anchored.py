"""The anchored relaxation of K-means (R1)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from ..conic import PSDConstraint, SymmetricVar
from .base import blocks_model


def build_model() -> pyo.AbstractModel:
    """Peng and Wei's Y, split into the first point's cluster V_1 and the rest V_2:

    min  1/2 <D, V_1 + V_2>   s.t.  (V_1 + V_2) e = e,  tr V_1 = 1,  tr V_2 = K - 1,
                                    (V_1 e)[first] = 1,  V_b >= 0,  V_b PSD

    Each further point in ANCHORS gets a block of its own.
    """
    m = blocks_model("anchored relaxation")
    m.V = SymmetricVar(m.BLOCKS, m.POINTS, within=pyo.NonNegativeReals, doc="co-membership in a block")
    m.psd = PSDConstraint(
        m.BLOCKS, m.POINTS, rule=lambda m, b, p, q: m.V[b, p, q], doc="V_b is a sum of squares u u'"
    )
    add_partition(m, lambda m, b, p, q: m.V[b, p, q])
    return m


def add_partition(m: pyo.AbstractModel, V: Callable[..., Any]) -> None:
    """Add the constraints and the objective above, where V(m, b, p, q) is V_b[p, q]."""

    @m.Constraint(m.POINTS, doc="each point is fully assigned")
    def assigned(m: Any, p: Any) -> Any:
        return sum(V(m, b, p, q) for b in m.BLOCKS for q in m.POINTS) == 1

    @m.Constraint(m.BLOCKS, doc="a block holds its share of the clusters")
    def trace(m: Any, b: int) -> Any:
        return sum(V(m, b, p, p) for p in m.POINTS) == m.share[b]

    @m.Constraint(m.ANCHORS, doc="the b-th anchor lies in cluster b")
    def pinned(m: Any, p: Any) -> Any:
        return sum(V(m, m.ANCHORS.ord(p), p, q) for q in m.POINTS) == 1

    @m.Objective(doc="sum of squared distances to the centroids")
    def cost(m: Any) -> Any:
        return sum(m.distance[p, q] / 2 * V(m, b, p, q) for b, p, q in m.BLOCKS * m.POINTS * m.POINTS)
