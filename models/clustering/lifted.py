"""The lifted relaxation of K-means (R0), in its compact form."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from . import anchored


def build_model() -> pyo.AbstractModel:
    """The anchored relaxation, and  V_b[p, q] <= V_b[p, p]  in every block.

    This has the value of the printed form in `lifted_printed`, with blocks of order N and not
    2N + 3. There s = w e - u, and of all the products with s only u s' >= 0 restricts V.
    """
    m = anchored.build_model()
    m.name = "lifted relaxation"

    @m.Constraint(m.BLOCKS, m.POINTS, m.POINTS, doc="no entry exceeds the diagonal of its row")
    def level(m: Any, b: int, p: Any, q: Any) -> Any:
        return pyo.Constraint.Skip if p == q else m.V[b, p, q] <= m.V[b, p, p]

    return m
