"""Semidefinite and second-order cone constraints on affine expressions."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from pyomo.core import Constraint, value
from pyomo.core.base.component import ComponentBase, ModelComponentFactory
from pyomo.core.base.var import VarData
from pyomo.repn import generate_standard_repn

from ..errors import BoundwiseWarning, InputError
from .component import ConicConstraint, ConicData
from .packing import order_of, symmetric_from
from .symmetric import Label, SymmetricVar, adopt_set, labels


class ConeData(ConicData):
    """A vector of affine `entries` that lies in a cone. A solve sets `dual`."""

    __slots__ = ("dual", "entries")

    def __init__(self, component: Any) -> None:
        ConicData.__init__(self, component=component)
        self.entries: tuple[Any, ...] = ()
        self.dual: np.ndarray | None = None

    def _values(self) -> np.ndarray:
        return np.array([value(entry, exception=False) for entry in self.entries], dtype=float)


class Triangle(tuple[Any, ...]):
    """The upper triangle of a symmetric matrix, by rows."""


class PSDData(ConeData):
    """One matrix that is positive semidefinite; `entries` is its upper triangle by rows."""

    __slots__ = ()
    kind = "semidefinite"

    def set_value(self, expr: Any) -> None:
        self.entries = tuple(expr if isinstance(expr, Triangle) else self._triangle_of(expr))
        self.dual = None

    @property
    def order(self) -> int:
        return order_of(len(self.entries))

    def matrix(self) -> np.ndarray:
        """The matrix at the variables' current values."""
        return symmetric_from(self._values())

    def slack(self) -> float:
        matrix = self.matrix()
        return float("nan" if np.isnan(matrix).any() else np.linalg.eigvalsh(matrix)[0])

    def describe(self) -> str:
        entries = map(str, self.entries)
        rows = [", ".join(next(entries) for _ in range(n)) for n in range(self.order, 0, -1)]
        return f"[{'; '.join(rows)}] is PSD"

    def _triangle_of(self, rows: Any) -> list[Any]:
        nested = isinstance(rows, list | tuple | np.ndarray) and len(rows) > 0
        if not nested or any(not hasattr(r, "__len__") or len(r) != len(rows) for r in rows):
            raise InputError(f"'{self.name}' needs a square matrix, given as a list of rows")
        pairs = [(p, q) for p in range(len(rows)) for q in range(p, len(rows))]
        for p, q in (pair for pair in pairs if pair[0] < pair[1]):
            skew = generate_standard_repn(rows[p][q] - rows[q][p])
            if str(rows[p][q]) != str(rows[q][p]) and (not skew.is_constant() or abs(skew.constant) > 1e-12):
                raise InputError(
                    f"'{self.name}' is not symmetric: entry ({p}, {q}) is {rows[p][q]},"
                    f" and entry ({q}, {p}) is {rows[q][p]}"
                )
        return [rows[p][q] for p, q in pairs]


@ModelComponentFactory.register("A symmetric affine matrix is positive semidefinite.")
class PSDConstraint(ConicConstraint):
    """`PSDConstraint(*outer_sets, axis_set, rule=lambda m, *outer, p, q: entry)`.

    The rule is called for p <= q, in the order of the axis. The axis is a set, or a function
    `(m, *outer)` that lists the labels; an empty axis skips the constraint. One matrix may also
    be written out: `PSDConstraint(expr=[[m.x, 1], [1, m.y]])`.
    """

    _ComponentDataClass = PSDData

    def __init__(self, *sets: Any, **keywords: Any) -> None:
        outer = sets[: len(sets) - self._axes(keywords)]
        super().__init__(*outer, **keywords)
        if self._user_rule is None:
            return
        if not sets:
            raise TypeError("PSDConstraint needs the set that labels its rows and columns")
        self._listed = callable(sets[-1]) and not isinstance(sets[-1], ComponentBase)
        self._axis = sets[-1] if self._listed else adopt_set(self, sets[-1])

    @staticmethod
    def _axes(keywords: dict[str, Any]) -> int:
        return int(keywords.get("expr") is None)

    def _content(self, block: Any, index: Label) -> Any:
        rule = self._user_rule
        if rule is None:
            return self._given
        axis = labels(self._axis(block, *index) if self._listed else self._axis)
        entries: list[Any] = []
        for i, p in enumerate(axis):
            row = (block, *index, *p)
            entries += [rule(*(row + q)) for q in axis[i:]]
        if len(axis) > 1:
            self._warn_if_lopsided(entries[-2], lambda: rule(block, *index, *axis[-1], *axis[-2]))
        skipped = all(entry is Constraint.Skip for entry in entries)
        return Constraint.Skip if skipped else Triangle(entries)

    def _warn_if_lopsided(self, entry: Any, mirror: Callable[[], Any]) -> None:
        """Catch a square `Var` in place of a `SymmetricVar`, whose lower triangle would go free."""
        if not isinstance(entry, VarData) or isinstance(entry.parent_component(), SymmetricVar):
            return
        try:
            other = mirror()
        except LookupError:
            return
        if (
            isinstance(other, VarData)
            and other is not entry
            and other.parent_component() is entry.parent_component()
        ):
            cause = f"'{self.name}' reads only the upper triangle, so it holds {entry} and not {other}"
            warnings.warn(f"{cause}; declare the matrix as a SymmetricVar", BoundwiseWarning, stacklevel=2)


class SinglePSDConstraint(PSDData, PSDConstraint):
    __init__ = PSDConstraint.__init__


class SecondOrderData(ConeData):
    """One constraint ||x|| <= t; `entries` is (t, *x)."""

    __slots__ = ()
    kind = "second-order cone"

    def set_value(self, expr: Any) -> None:
        try:
            bound, vector = expr
            members = vector.values() if hasattr(vector, "values") else vector
            self.entries = (bound, *members)
        except (TypeError, ValueError):
            raise InputError(
                f"'{self.name}' needs a pair (t, [x1, x2, ...]), which means ||x|| <= t"
            ) from None
        self.dual = None

    def slack(self) -> float:
        values = self._values()
        return float(values[0] - np.linalg.norm(values[1:]))

    def describe(self) -> str:
        return f"norm({', '.join(map(str, self.entries[1:]))}) <= {self.entries[0]}"


@ModelComponentFactory.register("The norm of an affine vector is at most an affine expression.")
class SecondOrderCone(ConicConstraint):
    """`SecondOrderCone(*sets, rule=lambda m, *index: (t, [x1, x2, ...]))` states ||x|| <= t."""

    _ComponentDataClass = SecondOrderData


class SingleSecondOrderCone(SecondOrderData, SecondOrderCone):
    __init__ = SecondOrderCone.__init__


def dense_orders(instance: Any) -> list[int]:
    """The orders of the active PSD constraints that have no constant entry, such as matrix variables."""
    families = (
        c for c in instance.component_objects(Constraint, active=True) if isinstance(c, PSDConstraint)
    )
    matrices = (matrix for family in families for matrix in family.values() if matrix.active)
    return [matrix.order for matrix in matrices if not {int, float} & set(map(type, matrix.entries))]


PSDConstraint._single = SinglePSDConstraint
SecondOrderCone._single = SingleSecondOrderCone
