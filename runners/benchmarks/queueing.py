"""Whole threshold searches at reward 35 and cost 1, by the default method, curves and SOS checks included."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...models.queueing import Queue, solve
from .measure import Measurement, Part, Process, Setup, run_command, timed


def against_printed(setup: Setup) -> Iterator[Measurement]:
    """We find all three policies; the peer, only the social one."""
    from .queueing_peer import printed_worst_case

    reward = 6 if setup.quick else 35
    queue = Queue(reward, 1, [0.6, 0.9, 1.1, 1.7, 2.4], 1, radius=0.3)
    ours, result = timed(lambda: solve(queue), repeats=3)  # Neither side's imports are timed.
    theirs, rates = timed(lambda: [printed_worst_case(queue, n) for n in range(1, reward + 1)])
    yield Measurement(
        "speed-up over the printed program in CVXPY with Clarabel, 5 samples",
        theirs / ours,
        "times",
        at_least=None if setup.quick else 50,
        detail=f"{ours:.3f} s against {theirs:.1f} s",
    )
    yield Measurement(
        "difference between the two best rates",
        abs(np.nanmax(rates) - result.social.rate),
        at_most=1e-3,
        detail=f"thresholds {result.social.threshold} and {np.nanargmax(rates) + 1}",
    )


def fifty_samples(setup: Setup) -> Iterator[Measurement]:
    """In a fresh process, so that whatever the solve has to import counts."""
    for uncertain, target in (("arrival", 1), ("both", 10)):
        runs = [_run(setup, 50, uncertain) for _ in range(1 if setup.quick else 3)]
        process, answer = min(runs, key=lambda run: run[1]["seconds"]["solve"])
        checked = sum(bool(answer[name]["sos"]) for name in ("social", "revenue"))
        yield Measurement(
            f"50 samples, uncertain {uncertain}",
            answer["seconds"]["solve"],
            "s",
            at_most=target,
            detail=f"{process.seconds:.2f} s for the whole command; {checked} of 2 rates confirmed by SOS",
        )


def scaling(setup: Setup) -> Iterator[Measurement]:
    few = 300 if setup.quick else 1000
    many = few * (2 if setup.quick else 10)
    for uncertain in ("arrival",) if setup.quick else ("arrival", "both"):
        runs = [_run(setup, size, uncertain) for size in (few, many)]
        small, large = (answer["seconds"]["solve"] for _, answer in runs)
        yield Measurement(
            f"time from {few:,} to {many:,} samples, uncertain {uncertain}",
            large / small,
            "times",
            at_most=12,
            detail=f"{small:.2f} s and {large:.2f} s",
        )
        yield Measurement(
            f"memory at {many:,} samples, uncertain {uncertain}", runs[1][0].megabytes, "MB", at_most=500
        )


def call_centre(setup: Setup) -> Iterator[Measurement]:
    """Five-minute counts at a bank, as if one fast server took the calls."""
    flags = [
        "--reward",
        20,
        "--cost",
        0.5,
        "--service-time",
        "1s",
        "--radius",
        0.1 if setup.quick else "auto",
    ]
    process = run_command("queue", setup.file("queues/bank_calls_5min.csv"), *flags, "--json")
    answer = json.loads(process.output)
    yield Measurement(
        "a bank's call counts",
        answer["seconds"]["solve"],
        "s",
        detail=f"radius {answer['radius']:.3g}, thresholds up to {answer['individual']['threshold']:,}",
    )


def _run(setup: Setup, size: int, uncertain: str) -> tuple[Process, dict[str, Any]]:
    """The command on samples that are all different, with mean load about 1."""
    random = np.random.default_rng(setup.seed)
    service = random.uniform(0.75, 1.25, size) if uncertain == "both" else np.ones(size)
    flags = [
        "--reward",
        35,
        "--cost",
        1,
        "--radius",
        0.2,
        "--uncertain",
        uncertain,
        "--service-rate-min",
        0.5,
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "samples.csv"
        samples = np.column_stack([random.gamma(2, 0.5, size), service])
        np.savetxt(path, samples, delimiter=",", header="arrival_rate,service_rate", comments="")
        process = run_command("queue", path, *flags, "--time-limit", 600, "--json")
    return process, json.loads(process.output)


PARTS: dict[str, Part] = {
    "printed": against_printed,
    "fifty": fifty_samples,
    "scaling": scaling,
    "calls": call_centre,
}
