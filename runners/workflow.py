"""The way from a file to an answer, which every problem's runner shares."""

from __future__ import annotations

import dataclasses
import functools
import os
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, TypeVar

from boundwise.models.errors import InputError
from boundwise.runners.reporting.figures import FIGURE_SUFFIXES, save_figure
from boundwise.runners.reporting.files import check_destination
from boundwise.runners.reporting.progress import show_progress
from boundwise.runners.reporting.report import Report, suffixes, to_json

Data = TypeVar("Data")


def answer(
    args: Namespace,
    read: Callable[[Namespace], Data],
    solve: Callable[[Data, Namespace], Report],
    instantiate: Callable[[Data, Namespace], Any] | None = None,
) -> None:
    """Read, solve and report; or sweep, or show the Pyomo model, as the flags ask."""
    read = functools.partial(_read_or_redirect, read)
    if args.sweep:
        from boundwise.runners.batches.sweeps import run_sweep

        run_sweep(args, read, solve)
        return
    if getattr(args, "scheduler", None):
        raise InputError("--scheduler runs a batch; add --sweep, or --trips for routes")
    check_destinations(args, suffixes(args.outputs))
    with solvers_to_stderr():
        start = time.perf_counter()
        data = read(args)
        middle = time.perf_counter()
        if instantiate and (args.show_model or args.export):
            with show_progress() as progress:
                progress("building the model")
                instance = instantiate(data, args)
            report = _model_report(instance, args)
        else:
            report = solve(data, args)
        end = time.perf_counter()
    deliver(report, args, read=middle - start, solve=end - middle)


def deliver(report: Report, args: Namespace, *, read: float = 0.0, solve: float = 0.0) -> None:
    """Print the report with its seconds, then write the files that the flags ask for."""
    seconds = {"read": read, "solve": solve}
    report = dataclasses.replace(report, fields={**report.fields, "seconds": seconds})
    try:
        print(to_json(report.fields) if args.json else report.text, flush=True)
    finally:
        # Either may fail alone: a closed pipe must not cost the files, nor a full disk the answer.
        if getattr(args, "outputs", None) is not None and args.output:
            report.write(args.output)
        if report.figure and args.plot:
            save_figure(report.figure(), args.plot)


def check_destinations(args: Namespace, output_suffixes: list[str]) -> None:
    """Refuse a bad --output, --plot or --export before the solve, not after it."""
    if (args.show_model or args.export) and (args.output or args.plot):
        raise InputError("--show-model and --export do not solve, so there is nothing for --output or --plot")
    written = {"output": output_suffixes, "plot": FIGURE_SUFFIXES, "export": (".lp", ".mps", ".dat-s")}
    inputs = input_files(args, written)
    for flag, allowed in written.items():
        if path := getattr(args, flag):
            check_destination(path, allowed, inputs)


def input_files(args: Namespace, skip: Any = ("output", "plot", "export")) -> list[Path]:
    """The existing files that the arguments name, but for those under the names in `skip`."""
    named = (value for key, value in vars(args).items() if key not in skip and isinstance(value, str | Path))
    return [Path(value) for value in named if os.path.isfile(value)]  # noqa: PTH113 (any text may be here)


@contextmanager
def solvers_to_stderr() -> Iterator[None]:
    """Keep standard output for the answer, whatever a solver's own code prints."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def _read_or_redirect(read: Callable[[Namespace], Data], args: Namespace) -> Data:
    """The data, or for another problem's .dat file an error that names the right command."""
    try:
        return read(args)
    except InputError as error:
        from boundwise.runners.reading.problems import better_command

        if command := better_command(error, args):
            cause = f"this looks like data for 'boundwise {command}', not for {args.command}"
            raise InputError(cause, file=error.file, line=error.line) from error
        raise


def _model_report(instance: Any, args: Namespace) -> Report:
    from boundwise.runners.reporting.models import export_model, show_model

    shown = show_model(instance) if args.show_model else None
    if args.export:
        export_model(instance, args.export)
    exported = str(args.export) if args.export else None
    return Report(shown or f"Wrote the model to {exported}", {"model": shown, "exported": exported})
