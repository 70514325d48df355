"""One answer in all its forms, and the choice of form by a file's suffix."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .files import write_text
from .tables import TABLE_SUFFIXES, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Report", "Table", "note_lines", "plain", "suffixes", "to_json"]

_EXTRA_SUFFIXES = {"table": TABLE_SUFFIXES, "geojson": (".geojson",)}


@dataclass(frozen=True)
class Report:
    """An answer as `text` and as JSON `fields`. The costlier forms are made only when asked for."""

    text: str
    fields: Mapping[str, Any]
    table: Callable[[], Table] | None = None
    figure: Callable[[], Figure] | None = None
    geojson: Callable[[], Mapping[str, Any]] | None = None

    def write(self, path: Path) -> None:
        """Write the form that the suffix names; see `suffixes`."""
        suffix = path.suffix.lower()
        if suffix in TABLE_SUFFIXES and self.table:
            self.table().write(path)
        elif suffix == ".geojson" and self.geojson:
            write_text(path, to_json(self.geojson()) + "\n")
        else:
            write_text(path, (self.text if suffix == ".txt" else to_json(self.fields)) + "\n")


def note_lines(notes: Iterable[str]) -> list[str]:
    """The paragraph that ends an answer in words: an empty line, then the notes. Nothing if there is none."""
    lines = [f"Note: {note}" for note in notes]
    return ["", *lines] if lines else []


def suffixes(outputs: Iterable[str]) -> list[str]:
    """The suffixes that --output takes from a command that offers these extra forms."""
    return [".json", ".txt", *(suffix for form in outputs for suffix in _EXTRA_SUFFIXES[form])]


def to_json(fields: Mapping[str, Any]) -> str:
    """Strict JSON."""
    return json.dumps(plain(fields), allow_nan=False)


def plain(value: Any) -> Any:
    """The value in JSON's own types: arrays become lists, and a number that is not finite None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
