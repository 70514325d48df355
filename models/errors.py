"""The errors that boundwise raises on purpose. Each carries one message for the user."""

from __future__ import annotations

from os import PathLike
from typing import Self


class BoundwiseError(Exception):
    """Base of every error that boundwise raises on purpose."""


class InputError(BoundwiseError, ValueError):
    """The data or the request is wrong.

    A model knows which `field` and `row` (from 0) are at fault but not where they were written.
    A reader knows that, and adds it with `at`.
    """

    def __init__(
        self,
        cause: str,
        *,
        file: str | PathLike[str] | None = None,
        line: int | None = None,
        field: str | None = None,
        row: int | None = None,
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.file = file
        self.line = line
        self.field = field
        self.row = row

    def at(self, file: str | PathLike[str], line: int | None = None) -> Self:
        """Place this error in a file, unless it has a place already, and return it."""
        if self.file is None:
            self.file = file
            self.line = self.line if line is None else line
        return self

    def __str__(self) -> str:
        if self.file is None:
            return self.cause
        place = str(self.file) if self.line is None else f"{self.file}:{self.line}"
        return f"{place}: {self.cause}"


class TooLargeError(InputError):
    """The instance is past a stated limit of the chosen method; the message gives the alternative."""


class NoSolutionError(BoundwiseError):
    """The data are sound but admit no answer, as when the target cannot be reached."""


class SolverError(BoundwiseError, RuntimeError):
    """A solver is missing, or it failed."""


class BoundwiseWarning(UserWarning):
    """Something was assumed or adjusted, and the user should know."""
