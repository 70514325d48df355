"""Peng and Wei's relaxation with the inequalities of branch and cut, and with the user's pairs."""

from __future__ import annotations

from itertools import combinations, islice
from typing import Any

import pyomo.environ as pyo

from . import peng_wei

MOST_CLIQUES = 10_000  # of the N choose K + 1; a `set CLIQUES` in the data replaces this choice


def build_model() -> pyo.AbstractModel:
    """Y[p, q] is 1 / |cluster| when p and q share a cluster, and 0 otherwise. So, beyond Peng-Wei:

    pair         Y[p, q] <= Y[p, p]
    triangle     Y[p, q] + Y[p, r] <= Y[p, p] + Y[q, r]
    clique       sum of Y[p, q] over the pairs of any K + 1 points >= 1 / (N - K + 1)
    must-link    rows p and q of Y are equal
    cannot-link  Y[p, q] = 0
    """
    m = peng_wei.build_model()
    m.name = "strengthened relaxation"
    m.PAIRS = pyo.Set(dimen=2, initialize=lambda m: list(combinations(m.POINTS, 2)), doc="unordered pairs")
    m.CLIQUES = pyo.Set(
        dimen=None,
        initialize=lambda m: list(islice(combinations(m.POINTS, int(m.clusters.value) + 1), MOST_CLIQUES)),
        doc="sets of K + 1 points",
    )

    @m.Constraint(m.POINTS, m.POINTS, doc="no point shares more with another than with itself")
    def pair(m: Any, p: Any, q: Any) -> Any:
        return pyo.Constraint.Skip if p == q else m.Y[p, q] <= m.Y[p, p]

    @m.Constraint(m.POINTS, m.PAIRS, doc="two points that are with p are with each other")
    def triangle(m: Any, p: Any, q: Any, r: Any) -> Any:
        return pyo.Constraint.Skip if p in (q, r) else m.Y[p, q] + m.Y[p, r] <= m.Y[p, p] + m.Y[q, r]

    @m.Constraint(m.CLIQUES, doc="two of any K + 1 points share a cluster")
    def clique(m: Any, *members: Any) -> Any:
        return sum(m.Y[pair] for pair in combinations(members, 2)) >= 1 / (len(m.POINTS) - m.clusters + 1)

    @m.Constraint(m.MUST_LINK, m.POINTS, doc="linked points have the same company")
    def together(m: Any, p: Any, q: Any, r: Any) -> Any:
        return pyo.Constraint.Skip if p == q else m.Y[p, r] == m.Y[q, r]

    @m.Constraint(m.CANNOT_LINK, doc="separated points share nothing")
    def apart(m: Any, p: Any, q: Any) -> Any:
        return m.Y[p, q] == 0

    return m
