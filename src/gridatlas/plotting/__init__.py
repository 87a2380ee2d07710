"""Drawing fields, grids and radar sections with matplotlib."""

from ._plot import plot
from ._radargram import plot_section

__all__ = ["plot", "plot_section"]
