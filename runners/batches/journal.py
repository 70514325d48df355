"""The finished items of a batch, kept on disk so that a killed batch can go on."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any


class Journal:
    """One JSON line for each finished item, in OUTPUT.partial. Without an output, nothing is kept.

    A key is a hash of everything that decides the item's result, so lines from a run with other
    data or flags are never taken for this one's.
    """

    def __init__(self, output: Path | None) -> None:
        self.path = output and output.with_name(output.name + ".partial")

    def load(self) -> dict[str, Any]:
        if not (self.path and self.path.exists()):
            return {}
        finished = {}
        for line in self.path.read_bytes().splitlines():
            try:
                entry = json.loads(line)
                finished[entry["key"]] = entry["rows"]
            except (ValueError, KeyError, TypeError):
                continue  # The kill cut this line short; its item is solved again.
        return finished

    def add(self, key: str, rows: Any) -> None:
        if self.path:
            with self.path.open("a", encoding="utf-8") as file:
                # The newline comes first, so that an entry never joins a line that was cut short.
                file.write("\n" + json.dumps({"key": key, "rows": rows}))

    def discard(self) -> None:
        """Call once the output itself is written."""
        if self.path:
            self.path.unlink(missing_ok=True)
