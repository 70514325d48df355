"""What all figures share: colours, size and saving."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from .files import atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")

# Okabe and Ito's palette, which the colour-blind can tell apart. Vary markers and dashes as well.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, YELLOW, BLACK = "#CC79A7", "#56B4E9", "#F0E442", "#000000"
GREY = "#B0B0B0"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, BLACK, YELLOW)
MARKERS = ("o", "s", "^", "D", "v", "P", "X")


def new_figure(width: float = 7.0, height: float = 4.5) -> Figure:
    """An empty figure of this size in inches, which needs no display."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: Figure, path: Path) -> None:
    """Write atomically, in the format that the suffix names."""
    from matplotlib.text import Text

    # A dollar sign in a user's name is a dollar sign.
    for text in figure.findobj(Text):
        if text.get_text():
            text.set_parse_math(False)
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=150)
