from pathlib import Path

import numpy as np
from matplotlib.image import imread


def test_characters_that_the_font_lacks_get_one_warning_and_survive_in_svg(cli):
    Path("a.csv").write_text("身長,体重\n1,2\n2,3\n9,9\n", encoding="utf-8")
    command = ("cluster", "a.csv", "-k", 2, "--method", "lloyd", "--plot")
    (warning,) = (line for line in cli(*command, "a.png").err.splitlines() if line.startswith("warning"))
    assert "an .svg file keeps them" in warning
    assert "warning" not in cli(*command, "a.svg").err
    assert ">身長</text>" in Path("a.svg").read_text(encoding="utf-8")


def test_a_long_title_stays_on_the_page(cli):
    Path("a.csv").write_text("x,y\n123456,2\n234567,3\n987654,9\n")
    assert cli("cluster", "a.csv", "-k", 1, "--plot", "a.png").code == 0
    assert np.all(imread("a.png")[:, [0, 1, -2, -1]] == 1)
