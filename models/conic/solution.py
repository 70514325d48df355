"""A kernel solution read in the terms of the instance that was lowered."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core import Constraint
from pyomo.core.staleflag import StaleFlagManager

from .cones import ConeData, PSDData
from .kernel_reader import KernelProblem, Values
from .lowering import Lowering
from .nonnegative import PolynomialData
from .packing import unpack

Key = tuple[Any, ...]


class Solution:
    """The values of a lowered instance. Kernel's order of variables and rows is the lowering's."""

    def __init__(self, lowering: Lowering, problem: KernelProblem, values: Values) -> None:
        self.lowering, self.problem, self.values = lowering, problem, values

    @cached_property
    def duals(self) -> dict[int, Any]:
        """By the id of a row, a cone or a variable."""
        lowering, values = self.lowering, self.values
        reduced = values.bounds[: len(lowering.scale)] * lowering.scale
        found: dict[int, Any] = dict(zip(map(id, lowering.variables), reduced.tolist(), strict=True))
        found.update(zip(map(id, lowering.rows), values.rows.tolist(), strict=False))
        found.update((id(cone), dual) for cone, dual in self._cone_duals())
        return found

    def load(self) -> None:
        """Set the variables' values, the cones' duals and the polynomials' certificates."""
        lowering = self.lowering
        x = self.values.x[: len(lowering.scale)] / lowering.scale
        load_values(lowering.variables, x)
        for cone, dual in self._cone_duals():
            cone.dual = dual
        expressions = lowering.matrix @ x + lowering.constants
        for p in lowering.polynomials:
            p.constraint.certificate = p.layout.certificate(expressions[p.entries], self.values.x[p.columns])

    def _cone_duals(self) -> Iterator[tuple[ConeData, np.ndarray]]:
        for cone, dual in zip(self.lowering.cones, self.values.cones, strict=False):
            yield cone.constraint, unpack(dual) if isinstance(cone.constraint, PSDData) else dual


def forget_solution(instance: Any) -> None:
    """Clear the duals and certificates of an earlier solve, so that none outlives its truth."""
    for constraint in instance.component_data_objects(Constraint):
        if isinstance(constraint, ConeData):
            constraint.dual = None
        elif isinstance(constraint, PolynomialData):
            constraint.certificate = None


def load_values(variables: Iterable[Any], x: np.ndarray) -> None:
    StaleFlagManager.mark_all_as_stale()
    for variable, number in zip(variables, x.tolist(), strict=True):
        variable.set_value(number, True)
    StaleFlagManager.mark_all_as_stale(delayed=True)


def starting_values(lowering: Lowering, problem: KernelProblem, earlier: Solution | None) -> Values:
    """The variables' current values; for the rest, what `earlier` has under the same name, or 0."""
    x, bounds = np.zeros((2, len(problem.variables)))
    rows = np.zeros(len(problem.constraints))
    cones = [np.zeros(len(columns)) for columns in problem.columns]
    if earlier is not None:
        old, values = earlier.lowering, earlier.values
        new, was = _matches(_column_keys(lowering), _column_keys(old))
        x[new], bounds[new] = values.x[was], values.bounds[was]
        new, was = _matches(_row_keys(lowering), _row_keys(old))
        rows[new] = values.rows[was]
        for i, j in zip(*_matches(_cone_keys(lowering), _cone_keys(old)), strict=True):
            cones[i] = values.cones[j]
    current = np.array([variable.value for variable in lowering.variables], float) * lowering.scale
    x[: len(current)] = np.where(np.isfinite(current), current, x[: len(current)])
    return Values(x, rows, bounds, tuple(cones))


def _matches(new: dict[Key, int], old: dict[Key, int]) -> tuple[list[int], list[int]]:
    shared = [key for key in new if key in old]
    return [new[key] for key in shared], [old[key] for key in shared]


def _keys(members: Iterable[Any]) -> Iterator[Key]:
    """Name and index, without the cost of formatting every member's name."""
    family, name = None, ""
    for member in members:
        if member.parent_component() is not family:
            family = member.parent_component()
            name = family.name
        yield name, member._index


def _column_keys(lowering: Lowering) -> dict[Key, int]:
    keys = {key: column for column, key in enumerate(_keys(lowering.variables))}
    for p in lowering.polynomials:
        name = p.constraint.name
        keys.update(((name, "gram", k), column) for k, column in enumerate(p.columns.tolist()))
    return keys


def _row_keys(lowering: Lowering) -> dict[Key, int]:
    keys = {key: row for row, key in enumerate(_keys(lowering.rows))}
    for p in lowering.polynomials:
        name = p.constraint.name
        keys.update(((name, "coefficient", k), row) for k, row in enumerate(p.rows))
    return keys


def _cone_keys(lowering: Lowering) -> dict[Key, int]:
    keys: list[Key] = [(cone.constraint.name, len(cone.columns)) for cone in lowering.cones]
    for p in lowering.polynomials:
        keys += [(p.constraint.name, k, len(block.z)) for k, block in enumerate(p.layout.blocks)]
    return {key: position for position, key in enumerate(keys)}
