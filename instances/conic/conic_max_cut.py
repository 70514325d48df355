"""A model of your own: the semidefinite bound on a graph's largest cut, for conic_max_cut.dat."""

from typing import Any

import pyomo.environ as pyo

from boundwise.models.conic import PSDConstraint, SymmetricVar


def build_model() -> pyo.AbstractModel:
    """Goemans and Williamson's relaxation of max-cut.

    A cut gives each node a side s = +1 or -1, and X[u, v] stands for s[u] s[v]:

        max  sum of weight[u, v] (1 - X[u, v]) / 2   s.t.  diag X = 1,  X PSD
    """
    m = pyo.AbstractModel("Max-cut relaxation")
    m.NODES = pyo.Set()
    m.EDGES = pyo.Set(within=m.NODES * m.NODES)
    m.weight = pyo.Param(m.EDGES, within=pyo.Reals, default=1)

    m.X = SymmetricVar(m.NODES, doc="1 on the same side, -1 on opposite sides")
    m.psd = PSDConstraint(m.NODES, rule=lambda m, u, v: m.X[u, v])
    m.unit = pyo.Constraint(m.NODES, rule=lambda m, u: m.X[u, u] == 1, doc="a node is on its own side")

    @m.Objective(sense=pyo.maximize, doc="the weight of the cut")
    def cut(m: Any) -> Any:
        return sum(m.weight[u, v] * (1 - m.X[u, v]) / 2 for u, v in m.EDGES)

    return m
