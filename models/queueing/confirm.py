"""What the sum-of-squares programs add to a policy: a second value, or under "sos" the answer itself."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from .dual import Ball
from .policies import Decision
from .results import Policy, SosResult

if TYPE_CHECKING:
    from .sos import Programs

CLOSE = 1e-5
"""Two values agree if they differ by less than this share of the money at stake."""
CHEAP_SAMPLES, CHEAP_WORK = 25, 12_000
"""Within these a program takes a fraction of a second. Work is samples times the size of a Gram matrix."""
PATIENCE = 5.0
"""Seconds after which a cheap program is in numerical trouble, and is given up."""


def is_cheap(ball: Ball, degree: int) -> bool:
    """Whether a certificate of this degree is quick enough to solve unasked."""
    order = (degree + 2) * (1 if ball.floor is None else 2)
    samples = len(ball.samples.weight)
    return samples <= CHEAP_SAMPLES and samples * order**2 * max(1, order / 25) <= CHEAP_WORK


def by_programs(
    programs: Programs, objective: str, decision: Decision, direct: Policy, searching: bool
) -> Policy:
    """The threshold with the best checked SOS bound, and a curve whose only rates are those bounds.

    A threshold is skipped when some distribution in the ball holds it under the best bound so far.
    Closing needs no program, and a tie is not left to a solver's rounding.
    """
    rivals = sorted(direct.curve, key=lambda point: -point.upper_bound) if searching else []
    best, solved = direct.threshold, {direct.threshold: programs.worst_rate(objective, direct.threshold)}
    rates = {best: _trusted(solved[best])}
    for point in rivals:
        n, level = point.threshold, rates[best]
        if (
            programs.deadline.expired
            or level is None
            or point.upper_bound <= level + CLOSE * decision.stake(best)
        ):
            break
        tied = abs(point.upper_bound - direct.rate) <= CLOSE * decision.stake(n)
        if n and not tied and n not in solved:
            solved[n] = programs.worst_rate(objective, n)
            rate = rates[n] = _trusted(solved[n])
            if rate is not None and rate > level + CLOSE * decision.stake(best):
                best = n
    if (rate := rates[best]) is None:
        return replace(direct, sos=solved[best])
    policy = decision.policy(best, direct.optimal and best == direct.threshold)
    curve = tuple(replace(point, rate=rates.get(point.threshold)) for point in direct.curve)
    return replace(policy, rate=min(rate, policy.upper_bound), curve=curve, sos=solved[best])


def _trusted(sos: SosResult) -> float | None:
    return sos.bound if sos.certified else None


def doubts(name: str, policy: Policy, stake: float) -> list[str]:
    """A sentence if the program did not confirm the policy's rate."""
    sos = policy.sos
    if sos is None:
        return []
    if sos.bound is None or not sos.certified:
        fault = "gave no value" if sos.bound is None else "failed its check"
        return [f"The SOS program {fault} ({sos.solver}: {sos.status}), so {name} is the direct method's."]
    if policy.upper_bound - sos.bound > 10 * CLOSE * stake:
        return [f"The SOS bound for {name} is valid but loose ({sos.solver}: {sos.status})."]
    return []
