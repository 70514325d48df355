"""The printed lifted relaxation in its two-block form (Corollary 3.6.2)."""

from __future__ import annotations

import pyomo.environ as pyo

from . import lifted_printed


def build_model() -> pyo.AbstractModel:
    """One block for the first point's cluster, and one that is the sum of the other K - 1.

    Every constant in the second block is K - 1, also those that are printed as 1.
    """
    m = lifted_printed.build_model(merged=True)
    m.name = "lifted relaxation, as printed, in two blocks"
    return m
