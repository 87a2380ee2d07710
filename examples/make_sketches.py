"""Draw the three sketches of docs/architecture.md into docs/sketches/.

They show the ideas with shapely and pyproj, and use none of the code that they explain.
"""

from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pyproj
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from numpy.polynomial import chebyshev
from shapely.plotting import plot_line, plot_polygon

FOLDER = Path(__file__).parents[1] / "docs" / "sketches"
BLUE, ORANGE, GREY = "#1f6fb2", "#d95f02", "#999999"
PALE_BLUE, PALE_ORANGE, PALE_GREY = "#cfe3f5", "#fddbb8", "#e4e4e4"


def two_panels(left_title: str, right_title: str) -> tuple[Figure, Axes, Axes]:
    figure, axes = plt.subplots(1, 2, figsize=(9, 4.1), layout="constrained")
    for ax, title in zip(axes, (left_title, right_title), strict=True):
        ax.set(title=title, aspect="equal")
        ax.set_axis_off()
    return figure, *axes


def fill(ax: Axes, shape: shapely.Geometry, color: str, edge: str = "none") -> None:
    plot_polygon(shape, ax, add_points=False, facecolor=color, edgecolor=edge, linewidth=0.7)


def draw(ax: Axes, line: shapely.Geometry, color: str, width: float = 2, style: str = "-") -> None:
    plot_line(line, ax, add_points=False, color=color, linewidth=width, linestyle=style, zorder=3)


def note(ax: Axes, text: str, at: tuple[float, float], text_at: tuple[float, float]) -> None:
    pointer = {"arrowstyle": "-", "linewidth": 0.8}
    ax.annotate(text, at, text_at, arrowprops=pointer, ha="center", va="center", zorder=5)


def legend(ax: Axes, labels: dict[str, str]) -> None:
    handles = [Patch(facecolor=color, label=label) for color, label in labels.items()]
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), frameon=False)


def scan() -> Figure:
    figure, whole, row = two_panels("Only the boundary is visited", "One row, from the left")
    polygon = shapely.Polygon([(0.4, 2.3), (3.3, 0.4), (9.5, 1.5), (8.3, 6.5), (3.6, 5.6)])
    for y, x in np.ndindex(7, 10):
        cell = shapely.box(x, y, x + 1, y + 1)
        color = "white"
        if polygon.contains(cell):
            color = PALE_BLUE
        elif polygon.intersects(cell):
            color = PALE_ORANGE
        fill(whole, cell, color, GREY)
    draw(whole, polygon.exterior, "black")
    legend(
        whole, {PALE_ORANGE: "cells with pieces of the boundary", PALE_BLUE: "runs of whole cells"}
    )

    # The boundary crosses the side between the first two cells at a height of 0.4.
    boundary = shapely.LineString([(0.4, 0), (1, 0.4), (1.6, 1)])
    fill(row, shapely.Polygon([(0.4, 0), (1, 0.4), (1, 0)]), PALE_ORANGE)
    fill(row, shapely.Polygon([(1, 0.4), (1.6, 1), (2, 1), (2, 0.4)]), PALE_ORANGE)
    fill(row, shapely.box(1, 0, 2, 0.4) | shapely.box(2, 0, 3, 1), PALE_BLUE)
    for x in range(3):
        fill(row, shapely.box(x, 0, x + 1, 1), "none", GREY)
    draw(row, boundary, "black")
    row.plot(*boundary.xy, "o", color="black")
    note(row, "the area to the right of\nthe cell's own piece", (1.65, 0.7), (1.2, 1.35))
    note(row, "a strip as high as the\npieces further left", (1.5, 0.2), (0.95, -0.35))
    note(row, "the strip fills\nthe row: a run", (2.5, 0.4), (2.5, -0.35))
    row.set_ylim(-0.55, 1.55)
    return figure


def arc(radius: float, start: float = 0, stop: float = 90) -> np.ndarray:
    """Points of a parallel round the pole, between two angles in degrees."""
    angles = np.radians(np.linspace(start, stop, 100))
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def line_integrals() -> Figure:
    figure, whole, close = two_panels("A polar raster and latitude bands", "One overlap")
    for y, x in np.ndindex(4, 4):
        fill(whole, shapely.box(x, y, x + 1, y + 1), "none", GREY)
    for radius in (0.95, 1.8, 2.6, 3.5):
        draw(whole, shapely.LineString(arc(radius)), BLUE, 0.8)
    for end in arc(3.5, 0, 90)[::33]:
        draw(whole, shapely.LineString([(0, 0), end]), BLUE, 0.8)
    whole.plot(0, 0, "o", color="black")
    whole.text(-0.1, 0, "pole", ha="right", va="center")

    cell = shapely.box(1, 1, 2, 2)
    near, far = arc(1.8, 30, 60), arc(2.6, 30, 60)
    box = shapely.Polygon([*near, *far[::-1]])
    for ax in (whole, close):
        fill(ax, cell & box, PALE_ORANGE)
    fill(close, cell, "none", GREY)
    fill(close, box, "none", BLUE)
    draw(close, cell.exterior & box, ORANGE, 3)
    draw(close, shapely.LineString(far) & cell, BLUE, 3)
    note(close, "the cell's straight edges:\n∫ (Φ − Φ₀) dθ", (1.4, 2), (0.85, 2.4))
    note(close, "the far parallel:\n(Φ₁ − Φ₀) Δθ", far[50], (2.3, 2.35))
    note(close, "the near parallel:\nnothing, as Φ = Φ₀", near[50], (0.85, 0.7))
    note(close, "a meridian:\nnothing, as dθ = 0", (1.88, 1.085), (2.25, 0.7))
    close.set(xlim=(0.4, 2.7), ylim=(0.5, 2.6))
    return figure


# The fitted mapping goes from a longitude and latitude raster to a view from space.
RADIUS, HEIGHT = 6378137, 35785831  # metres
TO_SOURCE = pyproj.Proj(proj="geos", h=HEIGHT, ellps="WGS84")
SOURCE_CELL = 4000  # metres
TOLERANCE = 1e-3  # source cells
SMALLEST_BLOCK = 60  # square degrees
NODES = -np.cos(np.linspace(0, np.pi, 10))
BETWEEN = -np.cos(np.linspace(0, np.pi, 19))[1::2]
Bounds = tuple[float, float, float, float]


def source_columns(bounds: Bounds, points: np.ndarray) -> np.ndarray:
    """The exact mapping on a square of points that run from -1 to 1 across a block."""
    west, south, east, north = bounds
    lon, lat = np.interp(points, (-1, 1), (west, east)), np.interp(points, (-1, 1), (south, north))
    return TO_SOURCE(*np.meshgrid(lon, lat, indexing="ij"))[0] / SOURCE_CELL


def blocks(bounds: Bounds) -> Iterator[tuple[Bounds, str]]:
    """The blocks that halving leaves, each with the colour of how it is mapped."""
    west, south, east, north = bounds
    exact = source_columns(bounds, NODES)
    if not np.isfinite(exact).any():
        yield bounds, PALE_GREY
        return
    if np.isfinite(exact).all():
        to_terms = np.linalg.inv(chebyshev.chebvander(NODES, len(NODES) - 1))
        fitted = chebyshev.chebgrid2d(BETWEEN, BETWEEN, to_terms @ exact @ to_terms.T)
        if np.abs(fitted - source_columns(bounds, BETWEEN)).max() < TOLERANCE:
            yield bounds, PALE_BLUE
            return
    if (east - west) * (north - south) < SMALLEST_BLOCK:
        yield bounds, PALE_ORANGE
    elif east - west >= north - south:
        yield from blocks((west, south, (west + east) / 2, north))
        yield from blocks(((west + east) / 2, south, east, north))
    else:
        yield from blocks((west, south, east, (south + north) / 2))
        yield from blocks((west, (south + north) / 2, east, north))


def fitted_mapping() -> Figure:
    figure, target, source = two_panels(
        "The target is halved until it fits", "Centres in the source"
    )
    for (west, south, east, north), color in blocks((10, 0, 110, 75)):
        target.add_patch(Rectangle((west, south), east - west, north - south, fc=color, ec=GREY))
    lat = np.linspace(0, 75, 100)
    limb = np.degrees(np.arccos(RADIUS / (RADIUS + HEIGHT) / np.cos(np.radians(lat))))
    target.plot(limb, lat, color="black")
    note(target, "the source's rim", (limb[75], lat[75]), (93, 66))
    target.set(xlim=(10, 110), ylim=(0, 75))
    labels = {PALE_BLUE: "by a polynomial", PALE_ORANGE: "by PROJ", PALE_GREY: "outside: skipped"}
    legend(target, labels)

    error = 0.05  # of a cell, and far more than a real fit's, so that it shows
    for y, x in np.ndindex(3, 4):
        fill(source, shapely.box(x, y, x + 1, y + 1), PALE_ORANGE, GREY)
        fill(source, shapely.box(x + error, y + error, x + 1 - error, y + 1 - error), "white")
    row, col = np.mgrid[:7, :9]
    x, y = 0.15 + 0.41 * col + 0.07 * row, 0.45 + 0.38 * row - 0.07 * col + 0.009 * col**2
    in_doubt = (np.abs(x - x.round()) < error) | (np.abs(y - y.round()) < error)
    source.plot(x[~in_doubt], y[~in_doubt], "o", color=BLUE, ms=4, label="the fit settles its cell")
    source.plot(
        x[in_doubt], y[in_doubt], "s", color=ORANGE, label="within its error of an edge: PROJ"
    )
    source.legend(loc="upper center", bbox_to_anchor=(0.5, 0), frameon=False)
    source.set(xlim=(-0.01, 4.01), ylim=(-0.01, 3.01))
    return figure


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for sketch in (scan, line_integrals, fitted_mapping):
        name = sketch.__name__.replace("_", "-")
        sketch().savefig(FOLDER / f"{name}.png", dpi=90, bbox_inches="tight")
