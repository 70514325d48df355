"""Which conic solvers to try, in what order, and whether a model fits in memory at all."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError, SolverError, TooLargeError
from ..solvers import Solvers
from .form import StandardForm
from .plugins import BACKENDS
from .plugins.base import Backend, Shape

PYOMO_BYTES_PER_ENTRY = 1500
# Floating-point operations in one iteration of an interior-point method.
QUICK = 4e8
BEARABLE = 3e10
LAST_RESORT = 1e12


def memory_limit() -> float:
    """The bytes that a solve may take: most of the machine's, or of its container's."""
    total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else 16e9
    container = Path("/sys/fs/cgroup/memory.max")
    quota = container.read_text().strip() if container.exists() else ""
    return 0.6 * min(total, int(quota) if quota.isdigit() else total)


def estimate_bytes(orders: Sequence[int], *, rows: int = 0, solver: str = "scs") -> float:
    """Roughly the memory for matrix variables of these orders and so many linear rows, with Pyomo's."""
    return _bytes(backend_named(solver), Shape(orders, rows, unknowns=rows))


def check_size(orders: Sequence[int], *, rows: int = 0, solvers: Solvers | None = None) -> None:
    """Raise `TooLargeError` if such a model would not fit. Call it before building one."""
    require_memory((solvers or Solvers()).conic, Shape(orders, rows, unknowns=rows))


def backend_named(name: str) -> Backend:
    if name not in BACKENDS:
        raise InputError(f"'{name}' is not a conic solver; choose auto, {', '.join(BACKENDS)}")
    return BACKENDS[name]


def require_installed(name: str) -> None:
    if name != "auto" and not (backend := backend_named(name)).available():
        raise SolverError(f"{name} is not installed; get it with: {backend.install}")


def require_memory(name: str, shape: Shape) -> None:
    backend, limit = backend_named("scs" if name == "auto" else name), memory_limit()
    if (needed := _bytes(backend, shape)) <= limit:
        return
    frugal = _bytes(BACKENDS["scs"], shape)
    advice = (
        f"use scs, which needs about {frugal / 1e9:.1f} GB" if frugal <= limit else "make the model smaller"
    )
    raise TooLargeError(
        f"this model, whose largest semidefinite block has order {max(shape.orders, default=0)}, needs about"
        f" {needed / 1e9:,.0f} GB with {backend.name}, and {limit / 1e9:.0f} GB can be used here; {advice}"
    )


def candidates(name: str, form: StandardForm) -> list[Backend]:
    """The named solver, or for "auto" the open ones that suit the form, the most promising first."""
    shape = _shape(form)
    require_memory(name, shape)
    kinds = {cone.kind for cone in form.cones}
    if name != "auto":
        if lacking := kinds - set(BACKENDS[name].cones):
            raise InputError(f"{name} has no {lacking.pop()} cone; use clarabel or scs")
        return [BACKENDS[name]]
    ranked = (BACKENDS[solver] for solver in _ranking(shape))
    return [
        b for b in ranked if b.available() and kinds <= set(b.cones) and _bytes(b, shape) <= memory_limit()
    ]


def _ranking(shape: Shape) -> list[str]:
    """Interior-point methods while their steps are cheap, since they are accurate; then SCS."""
    cubes = shape.triangles**3 / 3
    work = {
        "clarabel": cubes.sum(),
        "cvxopt": shape.unknowns**2 * (2 * shape.triangles.sum() + shape.rows)
        + 4 * shape.unknowns * sum(order**3 for order in shape.orders),
    }
    if cubes.max(initial=0) <= QUICK:
        work["clarabel"] = 0
    work = {name: cost for name, cost in work.items() if cost <= LAST_RESORT}
    work["scs"] = BEARABLE if work.get("cvxopt", np.inf) < work.get("clarabel", np.inf) else QUICK
    return sorted(work, key=work.__getitem__)


def _shape(form: StandardForm) -> Shape:
    m, n = form.A.shape
    members = form.A[form.equations :]
    defined = len(np.unique(members.indices[members.indptr[:-1][np.diff(members.indptr) == 1]]))
    return Shape(form.orders, m - sum(form.sizes("semidefinite")), unknowns=min(n, m - defined))


def _bytes(backend: Backend, shape: Shape) -> float:
    return float(backend.memory(shape) + PYOMO_BYTES_PER_ENTRY * (shape.triangles.sum() + shape.rows))
