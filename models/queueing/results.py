"""What the queueing methods return."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class CurvePoint:
    """The rate at one threshold lies in rate..upper_bound. `rate` is None where "sos" skipped it."""

    threshold: int
    rate: float | None
    upper_bound: float
    toll: float


@dataclass(frozen=True, kw_only=True)
class WorstCase:
    """A distribution in the ball, atom by atom, with the sample from which each atom was moved.

    `distance` is the length of that transport, at most the radius, and `rate` is what the policy earns there.
    """

    arrival_rate: tuple[float, ...] = field(repr=False)
    service_rate: tuple[float, ...] = field(repr=False)
    probability: tuple[float, ...] = field(repr=False)
    from_arrival_rate: tuple[float, ...] = field(repr=False)
    from_service_rate: tuple[float, ...] = field(repr=False)
    distance: float
    rate: float


@dataclass(frozen=True, kw_only=True)
class SosResult:
    """One sum-of-squares program. `value` is the solver's claim, and `bound` what survives our check of it.

    `certified` means that the two agree. Either is None if the solver gave no point.
    """

    value: float | None
    bound: float | None
    certified: bool
    status: str
    solver: str
    degree: int


@dataclass(frozen=True, kw_only=True)
class Policy:
    """Customers join while fewer than `threshold` are in the system; 0 closes the queue.

    The policy earns at least `rate` and at most `upper_bound` per unit of time. `toll` brings
    the threshold about, and is a subsidy if negative. `optimal` means that no other threshold does better.
    """

    threshold: int
    rate: float
    upper_bound: float
    toll: float
    optimal: bool
    curve: tuple[CurvePoint, ...] = field(default=(), repr=False)
    worst_case: WorstCase | None = None
    sos: SosResult | None = None


@dataclass(frozen=True, kw_only=True)
class QueueResult:
    """The three decision makers' policies.

    `wait` is the mean service time that customers reckon with: the worst one in the robust setting.
    The individual's `rate` and `curve` are the social ones, and its `sos` bounds `wait` from above.
    `single_toll` is the best revenue from one toll for all scenarios, where the service rate varies.
    """

    setting: str
    method: str
    radius: float
    wait: float
    individual: Policy
    social: Policy
    revenue: Policy
    single_toll: Policy | None
    notes: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class RadiusChoice:
    """The chosen radius, and the mean held-out rate of each candidate.

    `complete` is false if time ran out, and the larger candidates were left out.
    """

    radius: float
    radii: tuple[float, ...]
    scores: tuple[float, ...]
    folds: int
    complete: bool


@dataclass(frozen=True, kw_only=True)
class Score:
    """A threshold's rate on test data, beside that of the threshold which sample averaging picks.

    `gain` is their relative difference, and None if sample averaging earns exactly 0.
    """

    threshold: int
    rate: float
    average_threshold: int
    average_rate: float
    gain: float | None
