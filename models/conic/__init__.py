"""Semidefinite, second-order cone and sum-of-squares modelling in Pyomo.

Importing this package registers `clarabel`, `scs` and `cvxopt` with Pyomo's `SolverFactory`.
"""

import pyomo.environ  # noqa: F401  (Pyomo's own solvers must be registered before ours)

from .checks import Residuals
from .choice import check_size, estimate_bytes
from .component import ConicData
from .cones import PSDConstraint, SecondOrderCone
from .local import LocalOutcome, solve_local
from .nonnegative import PolynomialConstraint
from .polynomial import Polynomial, indeterminates
from .solve import ConicOutcome, solve_conic
from .squares import Certificate, SquaresTerm
from .symmetric import SymmetricVar

__all__ = [
    "Certificate",
    "ConicData",
    "ConicOutcome",
    "LocalOutcome",
    "PSDConstraint",
    "Polynomial",
    "PolynomialConstraint",
    "Residuals",
    "SecondOrderCone",
    "SquaresTerm",
    "SymmetricVar",
    "check_size",
    "estimate_bytes",
    "indeterminates",
    "solve_conic",
    "solve_local",
]
