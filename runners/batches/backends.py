"""Where the items of a batch run: here through joblib, or on a Dask cluster."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import BrokenExecutor
from importlib.metadata import version
from typing import Any

import joblib

from ...models.errors import BoundwiseWarning, SolverError
from .worker import Job, Outcome, attempt, follow_parent

_DIED = "the worker died on this item, perhaps for lack of memory"
_CONNECT_SECONDS = 10


def run_locally(job: Job, items: Mapping[int, Any], workers: int | None) -> Iterator[tuple[int, Outcome]]:
    """Each item's outcome as it finishes. One worker is this process itself."""
    workers = min(workers or joblib.cpu_count(), len(items))
    if workers <= 1:
        yield from (attempt(job, index, item) for index, item in items.items())
        return
    pending = dict(items)
    while pending:
        try:
            for index, outcome in _pool(job, dict(pending), workers):
                del pending[index]
                yield index, outcome
        except BrokenExecutor:
            # A dead worker takes the pool with it. The items that were running tell, alone, who did it.
            for index in list(pending)[:workers]:
                try:
                    yield from _pool(job, {index: pending.pop(index)}, workers)
                except BrokenExecutor:
                    yield index, Outcome(error=_DIED)


def _pool(job: Job, items: Mapping[int, Any], workers: int) -> Iterator[tuple[int, Outcome]]:
    with joblib.parallel_config(
        "loky", inner_max_num_threads=1, initializer=follow_parent, initargs=(os.getpid(),)
    ):
        parallel = joblib.Parallel(workers, batch_size=1, return_as="generator_unordered")
        return parallel(joblib.delayed(attempt)(job, index, item) for index, item in items.items())


def run_on_dask(job: Job, items: Mapping[int, Any], scheduler: str) -> Iterator[tuple[int, Outcome]]:
    """Each item's outcome as it finishes on the cluster."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError as error:
        raise SolverError('--scheduler needs Dask: pip install "dask[distributed]"') from error
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SolverError(f"no Dask scheduler answers at {scheduler}: {error}") from error
    with client:
        _check_cluster(client)
        # As the result of a task, unlike scattered data, the job outlives the workers that hold it.
        sent = client.submit(Job, job.work, job.key, job.shared, pure=False)
        futures = {client.submit(attempt, sent, *entry, pure=False): entry[0] for entry in items.items()}
        for future in as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except KilledWorker:
                yield futures[future], Outcome(error=_DIED)


def _check_cluster(client: Any) -> None:
    """Dask would wait for ever on a task that its scheduler cannot import."""
    ours = version("boundwise")
    try:
        theirs = {client.run_on_scheduler(version, "boundwise"), *client.run(version, "boundwise").values()}
    except ImportError:
        theirs = set()
    if theirs != {ours}:
        raise SolverError(f"install boundwise {ours} on the Dask scheduler and on all its workers")
    if not client.nthreads():
        warnings.warn("the Dask cluster has no workers yet; waiting for one", BoundwiseWarning, 2)
