"""Which solver answers each kind of model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Solvers:
    """Solver names by kind of model, as in `boundwise.toml`.

    `options` maps a solver's name to settings under that solver's own names.
    """

    milp: str = "highs"
    conic: str = "auto"
    nlp: str = "ipopt"
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def options_for(self, solver: str) -> dict[str, Any]:
        """A copy of the settings given for one solver."""
        return dict(self.options.get(solver, {}))
