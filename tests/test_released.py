"""Files that each release read or wrote still open, with the same answers.

The files under released/ are never edited. A release that changes a format adds a folder.
"""

import tomllib
from functools import reduce
from pathlib import Path

import pytest

CASES = [
    pytest.param(path.parent, command, values, id=f"{path.parent.name}: {command}")
    for path in sorted(Path(__file__).resolve().parent.glob("released/*/answers.toml"))
    for command, values in tomllib.loads(path.read_text(encoding="utf-8")).items()
]


def lookup(answer, key):
    return reduce(lambda value, part: value[int(part) if part.isdigit() else part], key.split("."), answer)


@pytest.mark.parametrize(("folder", "command", "values"), CASES)
def test_a_released_file_gives_its_answer(cli, monkeypatch, folder, command, values):
    monkeypatch.chdir(folder)
    answer = cli(*command.split(), "--json").json
    assert {key: lookup(answer, key) for key in values} == pytest.approx(values, rel=1e-5)
