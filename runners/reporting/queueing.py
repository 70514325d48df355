"""A queue's policies as JSON and as a table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from ...models.queueing import Policy, Queue, QueueResult, RadiusChoice, Score
from ...models.queueing.data import service_floor
from .queueing_text import describe
from .report import Report, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Answer:
    """All that one run of the command found. `scores` and `roots` are by decision maker."""

    queue: Queue
    result: QueueResult
    searched: bool
    choice: RadiusChoice | None
    scores: Mapping[str, Score] | None
    roots: Mapping[str, int] | None
    time_unit: str | None
    assumed: tuple[str, ...]

    @property
    def policies(self) -> dict[str, Policy]:
        """The single toll is among them only where it differs from the revenue policy."""
        result = self.result
        named = {"individual": result.individual, "social": result.social, "revenue": result.revenue}
        single = result.single_toll
        if single and (single.threshold, f"{single.rate:.6g}") != (
            result.revenue.threshold,
            f"{result.revenue.rate:.6g}",
        ):
            named["single_toll"] = single
        return named

    @property
    def uncertain(self) -> str | None:
        if self.queue.radius == 0:
            return None
        return "arrival" if service_floor(self.queue) is None else "both"

    @property
    def notes(self) -> tuple[str, ...]:
        notes = (*self.assumed, *self.result.notes)
        if self.choice is None or self.choice.complete:
            return notes
        largest = self.choice.radii[-1]
        return (*notes, f"The time limit cut cross-validation short: no radius above {largest:g} was scored.")


def report(answer: Answer) -> Report:
    def figure() -> Figure:
        from .queueing_plot import draw

        return draw(answer)

    return Report(describe(answer), _fields(answer), table=lambda: _curves(answer.result), figure=figure)


def _fields(answer: Answer) -> dict[str, Any]:
    result = answer.result
    policies = {name: _policy(policy) for name, policy in answer.policies.items()}
    return {
        "setting": result.setting,
        "method": result.method,
        "radius": result.radius,
        "uncertain": answer.uncertain,
        "wait": result.wait,
        **policies,
        "single_toll": policies.get("single_toll"),
        "cross_validation": answer.choice and asdict(answer.choice),
        "out_of_sample": answer.scores and {name: asdict(score) for name, score in answer.scores.items()},
        "approximations": answer.roots,
        "time_unit": answer.time_unit,
        "notes": answer.notes,
    }


def _policy(policy: Policy) -> dict[str, Any]:
    return {
        **vars(policy),
        "curve": [vars(point) for point in policy.curve],
        "worst_case": policy.worst_case and vars(policy.worst_case),
        "sos": policy.sos and vars(policy.sos),
    }


def _curves(result: QueueResult) -> Table:
    rows: dict[int, dict[str, Any]] = {}
    for name, policy in (("social", result.social), ("revenue", result.revenue)):
        for point in policy.curve:
            row = rows.setdefault(point.threshold, {"threshold": point.threshold, "toll": point.toll})
            row.update({f"{name}_rate": point.rate, f"{name}_upper_bound": point.upper_bound})
    return Table.of(rows[n] for n in sorted(rows))
