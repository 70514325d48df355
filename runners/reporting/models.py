"""A Pyomo instance as text to read, and as a file for another solver."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import Any

from pyomo.opt import ProblemFormat

from ...models.conic.kernel_reader import is_kernel, print_kernel
from ...models.conic.sdpa import sdpa_text
from ...models.errors import BoundwiseWarning, InputError
from .files import atomic, check_destination, write_text

WRITERS = {".lp": ProblemFormat.cpxlp, ".mps": ProblemFormat.mps}
FORMATS = (*WRITERS, ".dat-s")
MOST_SHOWN_QUIETLY = 50_000  # variables


def show_model(instance: Any) -> str:
    """Every component of the instance, as Pyomo prints it."""
    text = io.StringIO()
    if is_kernel(instance):
        print_kernel(instance, text)
    else:
        if (count := instance.nvariables()) > MOST_SHOWN_QUIETLY:
            slow = f"a model of {count:,} variables is slow to print; a smaller instance has the same form"
            warnings.warn(slow, BoundwiseWarning, stacklevel=2)
        instance.pprint(ostream=text)
    return text.getvalue().rstrip()


def export_model(instance: Any, path: Path) -> None:
    """Write the instance in the format that the suffix names, or say why it does not fit."""
    check_destination(path, FORMATS)
    suffix = path.suffix.lower()
    try:
        if suffix == ".dat-s":
            write_text(path, sdpa_text(instance))
        else:
            _write_algebraic(instance, path, WRITERS[suffix])
    except (ValueError, RuntimeError, NotImplementedError) as error:
        raise InputError(f"the model does not fit the {suffix} format: {error}", file=path) from error


def _write_algebraic(instance: Any, path: Path, kind: ProblemFormat) -> None:
    def write(scratch: Path, named: bool) -> None:
        labels = {"symbolic_solver_labels": named}
        instance.write(
            str(scratch), format=kind, **(labels if is_kernel(instance) else {"io_options": labels})
        )

    with atomic(path) as scratch:
        try:
            write(scratch, named=True)
        except RuntimeError:
            # These formats have few letters, so names such as "a b" and "a-b" can collide.
            write(scratch, named=False)
