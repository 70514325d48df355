"""What a conic solver is asked, and what it answers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, ClassVar, Literal

import numpy as np

from ...clock import Deadline
from ..form import KINDS, Point, StandardForm
from ..kernel_reader import KernelProblem
from ..packing import triangle_size

Claim = Literal["solved", "infeasible", "unbounded", "time_limit", "stopped"]


@dataclass(frozen=True)
class Task:
    """Solve `form`, which is that of `problem`, or the same with no objective."""

    problem: KernelProblem
    form: StandardForm
    deadline: Deadline
    start: Point | None
    tee: bool


@dataclass(frozen=True)
class Reply:
    """A solver's unchecked word. With "infeasible" y is its certificate, and with "unbounded" x is."""

    claim: Claim
    point: Point | None
    iterations: int


@dataclass(frozen=True)
class Shape:
    """What the cost of a solve depends on; `unknowns` counts the primal's or the dual's, if fewer."""

    orders: Sequence[int]
    rows: int
    unknowns: int

    @property
    def triangles(self) -> np.ndarray:
        return np.array([triangle_size(order) for order in self.orders], float)


class Backend(ABC):
    name: ClassVar[str]
    install: ClassVar[str]
    cones: ClassVar[tuple[str, ...]] = KINDS
    resumes: ClassVar[bool] = False
    """Whether an attempt carries on from the last, so that it helps only if that one converged."""

    def available(self) -> bool:
        return find_spec(self.name) is not None

    @abstractmethod
    def settings(self, tolerance: float) -> list[dict[str, Any]]:
        """The solver's options for each attempt, in the order to try them."""

    @abstractmethod
    def memory(self, shape: Shape) -> float:
        """Roughly the bytes that the solver needs."""

    @abstractmethod
    def run(self, task: Task, options: Mapping[str, Any]) -> Reply: ...
