"""Run one function over many items, and keep what finishes."""

from __future__ import annotations

import pickle
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, NoReturn

import joblib
import numpy as np

from ..reporting.progress import show_progress
from .backends import run_locally, run_on_dask
from .journal import Journal
from .worker import Job, Outcome, Work


@dataclass(frozen=True)
class Batch:
    """How a batch is run. None of this changes its results."""

    journal: Journal
    workers: int | None = None
    scheduler: str | None = None

    def run(self, work: Work, shared: Any, items: Sequence[Any]) -> list[Outcome]:
        """The outcome of `work(shared, item)` for each item, in order; `work` returns rows.

        Items that the journal holds are not solved again; those that failed are.
        """
        job_key = joblib.hash((version("boundwise"), work.__module__, work.__qualname__, shared))
        keys = [joblib.hash((job_key, item)) for item in items]
        finished = self.journal.load()
        outcomes = {index: Outcome(finished[key]) for index, key in enumerate(keys) if key in finished}
        if outcomes:
            print(
                f"Resuming from {self.journal.path}: {len(outcomes)} of {len(items)} done.", file=sys.stderr
            )
        pending = {index: item for index, item in enumerate(items) if index not in outcomes}
        job = Job(work, job_key, np.frombuffer(pickle.dumps(shared), dtype=np.uint8))
        if self.scheduler:
            arrivals = run_on_dask(job, pending, self.scheduler)
        else:
            arrivals = run_locally(job, pending, self.workers)
        with _interruptible(), show_progress() as progress:
            for index, outcome in arrivals:
                outcomes[index] = outcome
                if outcome.error is None:
                    self.journal.add(keys[index], outcome.rows)
                progress(f"{len(outcomes)} of {len(items)} items done")
        return [outcomes[index] for index in range(len(items))]


class _Stop(BaseException):
    pass


@contextmanager
def _interruptible() -> Iterator[None]:
    """Make Ctrl-C stop the batch. A solve would take it as "answer now", and that answer would be kept."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def stop(*_: Any) -> NoReturn:
        raise _Stop

    previous = signal.signal(signal.SIGINT, stop)
    try:
        yield
    except _Stop:
        raise KeyboardInterrupt from None
    finally:
        signal.signal(signal.SIGINT, previous)
