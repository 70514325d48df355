"""The input's numbers are still numbers beside their labels in a workbook, and its names still text."""

from pathlib import Path

import openpyxl
import pytest


def written(cli, *command):
    assert cli(*command, "-k", 1, "--output", "out.xlsx").code == 0
    return list(openpyxl.load_workbook("out.xlsx").active.values)[1]


@pytest.mark.parametrize("command", [("cluster",), ("cluster", "--standardize"), ("factorize",)])
def test_features_from_text(cli, command):
    Path("a.csv").write_text("id;x;y\n007;1,5;2\n8;2,5;4\n")
    assert written(cli, *command, "a.csv")[:4] == ("007", 1.5, 2, 0)


def test_a_percentage_is_still_shown_as_one(cli):
    Path("a.csv").write_text("x,y\n40%,2\n2.5%,4\n")
    assert written(cli, "cluster", "a.csv")[:2] == (0.4, 2)
    assert openpyxl.load_workbook("out.xlsx").active["A2"].number_format.endswith("%")


def test_features_from_a_dat_file(cli):
    Path("a.dat").write_text("set POINTS := a b;\nset FEATURES := u v;\nparam x: u v := a 1.5 2 b 3 4;\n")
    assert written(cli, "cluster", "a.dat") == ("a", 1.5, 2, 0)


def test_carried_cells_from_a_workbook_keep_their_kind(cli):
    book = openpyxl.Workbook()
    for row in (["id", "code", "zip", "x"], [1000, "12", 501, 0.25], [1003, "13", 502, 4]):
        book.active.append(row)
    book.active["C2"].number_format = "00000"
    book.save("a.xlsx")
    assert written(cli, "cluster", "a.xlsx") == (1000, "12", "00501", 0.25, 0)
