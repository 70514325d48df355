"""Our own judgement of a solver's answer, made on the problem's data and not on its word."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .form import Point, StandardForm, row_maxima
from .packing import order_of, positions

CERTIFICATE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Residuals:
    """Relative errors of a primal and dual point; all are 0 at an exact optimum.

    `primal` is the worst violation of a constraint, and `dual` that of stationarity. `gap` is the
    duality gap, or the shift of the objective that the violations could cause if that is larger.
    """

    primal: float
    dual: float
    gap: float

    @property
    def worst(self) -> float:
        return max(self.primal, self.dual, self.gap)


def residuals(form: StandardForm, point: Point) -> Residuals:
    """Measure a point whose y lies in the dual cone."""
    x, y = point.x, point.y
    slack = form.b - form.A @ x
    violation = slack - form.near(slack)
    stationarity = form.A.T @ y + form.c
    # One huge bound must not excuse the other rows, nor a diverging x all of them.
    coefficients, sides = _row_sizes(form)
    length = max(1.0, min(_largest(x), _natural_length(form)))
    value = form.c @ x
    gap = max(abs(value + form.b @ y), abs(x @ stationarity), abs(y @ violation))
    sizes = sides + coefficients * length
    return Residuals(
        primal=max(_largest(violation / sizes), _largest((slack / sizes)[_forced_zeros(form)]) ** 2),
        dual=_largest(stationarity) / max(1.0, _largest(form.c)),
        gap=float(gap / max(1.0, min(abs(value), abs(value + form.offset)))),
    )


def proves_infeasible(form: StandardForm, y: np.ndarray) -> bool:
    """Farkas: y in K* with b'y < 0 and A'y near 0 rules out every x far beyond the data's scale."""
    y = form.near_dual(y)
    margin = -form.b @ y
    resolved = margin > 1e-12 * (abs(form.b) @ abs(y))
    error = _largest(form.A.T @ y / _column_sizes(form)) * _natural_length(
        form, among=abs(y) > 1e-6 * _largest(y)
    )
    return bool(resolved and error <= CERTIFICATE_TOLERANCE * margin)


def improves_forever(form: StandardForm, x: np.ndarray) -> bool:
    """Whether x is a direction that lowers the objective and leaves no cone."""
    slack = -(form.A @ x)
    descent = -form.c @ x
    coefficients = _row_sizes(form)[0]
    # Huge coefficients can need huge multipliers, which a small violation would not rule out.
    multipliers = _largest(form.c / _column_sizes(form)) * max(1.0, _largest(coefficients))
    error = _largest((slack - form.near(slack)) / coefficients.clip(max=1)) * multipliers
    return bool(descent > 0 and error <= CERTIFICATE_TOLERANCE * descent)


def _forced_zeros(form: StandardForm) -> np.ndarray:
    """The matrix entries in line with a diagonal entry that is always 0.

    They must be 0 too, yet a huge entry elsewhere on the diagonal hides them from the eigenvalues.
    """
    empty = (np.diff(form.A.indptr) == 0) & (form.b == 0)
    forced = np.zeros(len(form.b), dtype=bool)
    for cone, rows in form.spans():
        if cone.kind == "semidefinite" and empty[rows].any():
            p, q = positions(order_of(cone.size))
            hollow = empty[rows][p == q]
            forced[rows] = hollow[p] | hollow[q]
    return forced


def _largest(vector: np.ndarray) -> float:
    return float(abs(vector).max(initial=0))


def _row_sizes(form: StandardForm) -> tuple[np.ndarray, np.ndarray]:
    """The largest coefficient and constant of each linear row, and of each other cone as a whole."""
    coefficients, sides = row_maxima(form.A), abs(form.b)
    for cone, rows in form.spans():
        if not cone.polyhedral:
            coefficients[rows], sides[rows] = coefficients[rows].max(), sides[rows].max()
    return np.where(coefficients > 0, coefficients, 1.0), sides


def _column_sizes(form: StandardForm) -> np.ndarray:
    """The largest coefficient of each variable, where that is below 1."""
    largest = row_maxima(sparse.csr_array(form.A.T))
    return np.where(largest > 0, largest, 1.0).clip(max=1)


def _natural_length(form: StandardForm, among: np.ndarray | slice = slice(None)) -> float:
    """The size that x needs to matter in these rows, and at least 1."""
    coefficients, sides = _row_sizes(form)
    return max(1.0, _largest((sides / coefficients)[among]))
