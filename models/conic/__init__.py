"""Semidefinite, second-order cone and sum-of-squares modelling in Pyomo.

Importing this package registers `clarabel`, `scs`, `cvxopt` and `conic` (which chooses among them) with
Pyomo's `SolverFactory`, and lets `ipopt` run through cyipopt when its executable is missing.
"""

import pyomo.environ  # noqa: F401  (Pyomo's own solvers must be registered before ours)

from .checks import Residuals
from .choice import check_size, estimate_bytes
from .component import ConicData
from .cones import PSDConstraint, SecondOrderCone
from .factory import register
from .local import LocalOutcome, solve_local
from .nonnegative import PolynomialConstraint
from .polynomial import Polynomial, indeterminates
from .solve import ConicOutcome, solve_conic
from .squares import Certificate, SquaresTerm
from .symmetric import SymmetricVar

register()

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
