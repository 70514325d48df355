"""Work for the batch tests, in a module of its own so that workers can import it."""

import os
import time
import warnings
from pathlib import Path

from boundwise.models import BoundwiseWarning, InputError


def scaled(factor, item):
    if item == "bad":
        raise InputError("that is not a number")
    if item == "fatal":
        os._exit(1)
    if item == 13:
        warnings.warn("unlucky", BoundwiseWarning, stacklevel=1)
    return [{"value": factor * item}]


def logged(folder, item):
    """Notes each call, and waits at item 3 until the file `go` exists."""
    with Path(folder, "calls").open("a") as calls:
        calls.write(f"{item}\n")
    try:
        while item == 3 and not Path(folder, "go").exists():
            time.sleep(0.02)
    except KeyboardInterrupt:  # As the exact clustering method does.
        return [{"value": "cut short"}]
    return [{"value": item * item}]
