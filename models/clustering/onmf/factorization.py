"""Orthogonal NMF with a lower bound: the function that users call."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...clock import Deadline
from ...errors import InputError, TooLargeError
from ...solvers import Solvers
from ..choices import TUNED
from ..data import Matrix, PointSet, as_point_set
from ..geometry import Scaled, normalise
from ..relaxations import check_memory, require_conic, tuned_in_time
from ..results import OPTIMAL_GAP, Factorization, Relaxed
from ..spectral import rank_bound
from .alternating import Factors, alternate, seed_profiles
from .splitting import solve_tuned

TUNED_FROM = 25  # points; for fewer, an interior-point solver is quick and more accurate
RESTARTS = 50
HEURISTIC_SHARE = 0.25  # of the time limit
ROUNDING = 1e-28  # an error below this share of |X|^2 is rounding in an exact factorisation


def factorize(
    data: PointSet | ArrayLike,
    clusters: int | None = None,
    *,
    polish: bool = False,
    time_limit: float | None = 60.0,
    seed: int = 0,
    solvers: Solvers | None = None,
    progress: Callable[[str], None] | None = None,
) -> Factorization:
    """Minimise |X - H U'|^2 over H >= 0 and U >= 0 with U'U = I, and bound the least error.

    Args:
        data: A table with a point in each row, so X is its transpose. Entries may be negative.
        clusters: The number K of columns of H and U, which replaces that of a `PointSet`.
        polish: Also run Ipopt from the best factorisation, and keep its answer if it is better.
        time_limit: Seconds, or None for no limit. The bound is valid whenever it stops.
        seed: Seeds the starting profiles.
        solvers: The conic solver for the bound, and the nonlinear one for `polish`.
        progress: Called now and then with a line on how the run stands.
    """
    deadline, solvers = Deadline(time_limit), solvers or Solvers()
    data = checked(data, clusters, solvers)
    scaled = normalise(data.points, centre=False)
    data = dataclasses.replace(data, points=scaled.points)
    report = progress or (lambda state: None)
    factors = _best_of_restarts(data, seed, Deadline(HEURISTIC_SHARE * deadline.remaining), report)
    result = _answer(scaled, factors, _spectral_bound(data), "spectral")
    if polish:
        report("polishing with Ipopt")
        result = _polished(result, data, scaled, solvers, deadline)
    if result.optimal:
        return result
    state = f"error {result.objective:.6g}"
    report(f"{state}, solving the relaxation")
    try:
        relaxed = _relax(
            data,
            result.objective / scaled.unit,
            solvers,
            deadline,
            lambda bound: report(f"{state}, bound {scaled.restore(bound):.6g}"),
        )
    except TooLargeError:
        return _noted(result, "The data are too large for a semidefinite bound, so the bound is spectral.")
    return _tightened(result, scaled, relaxed, deadline)


def checked(data: PointSet | ArrayLike, clusters: int | None, solvers: Solvers) -> PointSet:
    """The data, unless they have pairs or do not suit the solver."""
    data = as_point_set(data, clusters)
    if data.has_pairs:
        raise InputError("a factorisation cannot honour MUST_LINK and CANNOT_LINK; remove them")
    if solvers.conic == TUNED and data.points.min() < 0:
        raise InputError(f"{TUNED} bounds factorisations of nonnegative data only; choose scs or clarabel")
    require_conic(solvers)
    return data


def _best_of_restarts(
    data: PointSet, seed: int, deadline: Deadline, report: Callable[[str], None]
) -> Factors:
    random = np.random.default_rng(seed)

    def run(number: int) -> Factors:
        report(f"start {number + 1} of {RESTARTS}")
        return alternate(data.points, seed_profiles(data.points, data.clusters, random), deadline)

    runs = (run(number) for number in range(RESTARTS) if number == 0 or not deadline.expired)
    return min(runs, key=lambda factors: factors.error(data.points))


def _spectral_bound(data: PointSet) -> float:
    """H U' has rank K, and being nonnegative it explains nothing of the negative entries."""
    bound = rank_bound(data.points, data.clusters)
    negative = float(np.square(np.minimum(data.points, 0)).sum())
    return max(bound, negative + rank_bound(np.maximum(data.points, 0), data.clusters)) if negative else bound


def _answer(scaled: Scaled, factors: Factors, bound: float, source: str) -> Factorization:
    size, clusters = len(factors.labels), factors.H.shape[1]
    U = np.zeros((size, clusters))
    U[np.arange(size), factors.labels] = factors.weights
    order = np.argsort((U > 0).argmax(axis=0))  # columns in order of their first points
    error = factors.error(scaled.points)
    objective = 0.0 if error <= ROUNDING * size else scaled.unit * error
    return Factorization(
        objective=objective,
        lower_bound=scaled.restore(bound),
        H=factors.H[:, order] * scaled.unit**0.5,
        U=U[:, order],
        bound_source=source,
    )


def _improved(result: Factorization, scaled: Scaled, profiles: Matrix, deadline: Deadline) -> Factorization:
    """The result, with the factors that these profiles lead to if they are better."""
    other = _answer(scaled, alternate(scaled.points, profiles, deadline), 0.0, "")
    if other.objective >= result.objective:
        return result
    return dataclasses.replace(result, objective=other.objective, H=other.H, U=other.U)


def _noted(result: Factorization, note: str) -> Factorization:
    return dataclasses.replace(result, notes=(*result.notes, note))


def _polished(
    result: Factorization, data: PointSet, scaled: Scaled, solvers: Solvers, deadline: Deadline
) -> Factorization:
    from .solving import polish

    profiles = polish(data, result.H / scaled.unit**0.5, result.U, solvers, Deadline(deadline.remaining / 2))
    if profiles is None:
        return _noted(result, "The time limit leaves no room for polishing.")
    return _improved(result, scaled, profiles, deadline)


def _relax(
    data: PointSet, error: float, solvers: Solvers, deadline: Deadline, progress: Callable[[float], None]
) -> Relaxed:
    """Solve the relaxation with the solver named or, by default, with the one that suits the data."""
    size = len(data.points)
    if solvers.conic == TUNED or (solvers.conic == "auto" and size >= TUNED_FROM and data.points.min() >= 0):
        check_memory(data, "peng-wei", False, solvers)  # whose matrices are as large
        if not tuned_in_time(size, deadline):
            return Relaxed((), 0.0, "time_limit", TUNED)
        return solve_tuned(data, error, deadline, progress)
    from .solving import solve_relaxation

    return solve_relaxation(data, error * (1 - OPTIMAL_GAP / 2), solvers, deadline)


def _tightened(result: Factorization, scaled: Scaled, relaxed: Relaxed, deadline: Deadline) -> Factorization:
    """The result with the relaxation's bound, and with its rounding, where they are better."""
    if relaxed.status == "time_limit":
        result = dataclasses.replace(result, stopped="time_limit")
    if relaxed.shortfall:
        result = _noted(result, relaxed.shortfall)
    if relaxed.matrix is None:
        return result
    result = dataclasses.replace(result, matrix=relaxed.matrix)
    if (bound := scaled.restore(relaxed.lower_bound)) > result.lower_bound:
        result = dataclasses.replace(
            result, lower_bound=bound, bound_source="relaxation", solver=relaxed.solver
        )
    denoised = relaxed.matrix @ scaled.points
    profiles = seed_profiles(denoised, result.H.shape[1], np.random.default_rng(0))
    return _improved(result, scaled, profiles, deadline)
