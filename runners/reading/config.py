"""`boundwise.toml`."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass, field
from pathlib import Path

from ...models.errors import InputError
from ...models.solvers import Solvers


@dataclass(frozen=True)
class Config:
    solvers: Solvers = field(default_factory=Solvers)


def read_config(path: Path | None) -> Config:
    """The configuration in `path`, or in the working folder, or the defaults."""
    if path is None:
        path = Path("boundwise.toml")
        if not path.is_file():
            return Config()
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(str(error), file=path) from error
    names = tables.get("solvers", {})
    for key in sorted((tables.keys() - {"solvers", "options"}) | (names.keys() - {"milp", "conic", "nlp"})):
        raise InputError(f"unknown key {key}", file=path)
    return Config(Solvers(**names, options=tables.get("options", {})))
