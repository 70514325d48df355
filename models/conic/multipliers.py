"""The multipliers and the basis of a certificate, chosen from the set that a polynomial lives on.

In several indeterminates the multipliers are 1 and the g_j that define the set. In one, Markov and
Lukacs showed that these make the certificate necessary as well as sufficient:

    the whole line      1
    [a, inf)            1 and x - a
    [a, b], even p      1 and (x - a)(b - x)
    [a, b], odd p       x - a and b - x

On a bounded interval the basis is Chebyshev's, where a small error in the coefficients is small on
the whole interval. Elsewhere it is the powers of x - a, and coefficients of very different sizes are
each matched relative to their own, since far from a even the smallest one decides the sign.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from .polynomial import Monomial, Polynomial, as_polynomial
from .squares import Basis, Layout, Terms, layout_for

ONE: Terms = (((0,), 1.0),)
EVEN_ENOUGH = 200


@dataclass(frozen=True)
class Support:
    """The monomials of p, the constant in each coefficient, and the largest weight of a variable in it."""

    monomials: tuple[Monomial, ...]
    constants: np.ndarray
    weights: np.ndarray


def plan(
    support: Support, region: Sequence[Polynomial], degree: int | Mapping[str, int] | None
) -> Layout | None:
    """The certificate's equations, or None if the region is plainly empty. Its coefficients are numbers."""
    if any(g.degree == 0 and g() < 0 for g in region):
        return None
    region = [g for g in region if g.degree > 0]
    shape = Polynomial(dict.fromkeys(support.monomials, 1))
    names = tuple(sorted({name for g in (shape, *region) for name in g.names}))
    if len(names) == 1 and all(g.degree == 1 for g in region):
        low, high = _interval(region)
        if low > high:
            return None
        if low == -inf or high == inf:
            return _on_a_ray(support, names, low, high, shape.degree)
        return _on_an_interval(support, names, low, high, shape.degree)
    basis = Basis(names)
    if degree is None:
        degree = max(g.degree + g.degree % 2 for g in (shape, *region))
    multipliers = tuple(
        tuple((basis.coordinates(monomial)[0][0], a) for monomial, a in g.coefficients.items())
        for g in (as_polynomial(1.0), *region)
    )
    caps = tuple(degree[name] for name in names) if isinstance(degree, Mapping) else degree
    return layout_for(support.monomials, basis, multipliers, caps)


def _interval(region: Sequence[Polynomial]) -> tuple[float, float]:
    low, high = -inf, inf
    for g in region:
        slope = g.coefficients[((g.names[0], 1),)]
        root = -g.coefficients.get((), 0.0) / slope
        low, high = (max(low, root), high) if slope > 0 else (low, min(high, root))
    return low, high


def _on_an_interval(support: Support, names: tuple[str, ...], low: float, high: float, degree: int) -> Layout:
    basis = Basis(names, (low + high) / 2, (high - low) / 2, chebyshev=True)
    if low == high:
        return layout_for(support.monomials, basis, (ONE,), 0)
    if degree % 2:
        return layout_for(support.monomials, basis, ((*ONE, ((1,), 1.0)), (*ONE, ((1,), -1.0))), degree)
    return layout_for(support.monomials, basis, (ONE, (((0,), 0.5), ((2,), -0.5))), degree)


def _on_a_ray(support: Support, names: tuple[str, ...], low: float, high: float, degree: int) -> Layout:
    """On a half-line or the whole line."""
    origin, direction = (low, 1) if low > -inf else (high, -1) if high < inf else (0.0, 1)
    shifted, change = Basis(names, origin), np.zeros((degree + 1, len(support.monomials)))
    for column, monomial in enumerate(support.monomials):
        for (power,), weight in shifted.coordinates(monomial):
            change[power, column] = weight
    multipliers = (ONE,) if (low, high) == (-inf, inf) else (ONE, (((1,), 1.0),))
    layout = layout_for(support.monomials, Basis(names, origin, direction), multipliers, degree)
    sizes = _envelope(np.maximum(abs(change @ support.constants), abs(change) @ support.weights))
    if sizes.max() <= EVEN_ENOUGH * min(sizes.min(), EVEN_ENOUGH):
        return layout
    lengths = [np.sqrt(sizes[2 * np.ravel(block.z) + block.multiplier[0][0][0]]) for block in layout.blocks]
    return layout.rescaled(sizes[layout.exponents.ravel()], lengths)


def _envelope(sizes: np.ndarray) -> np.ndarray:
    """The least log-concave sequence above the nonzero sizes: the polynomial's Newton polygon."""
    powers = np.flatnonzero(sizes)
    if not len(powers):
        return np.ones(len(sizes))
    heights = np.log(sizes[powers])
    corners = [0]
    while (last := corners[-1]) < len(powers) - 1:
        slopes = (heights[last + 1 :] - heights[last]) / (powers[last + 1 :] - powers[last])
        corners.append(last + 1 + int(slopes.argmax()))
    return np.exp(np.interp(np.arange(len(sizes)), powers[corners], heights[corners]))
