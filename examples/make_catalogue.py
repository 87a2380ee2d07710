"""Make docs/catalogue.md and its pictures from the definitions. `make catalogue` runs this."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pyproj
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from PIL import Image

import gridatlas as ga
from gridatlas.catalog._names import catalogue, left_out
from gridatlas.catalog._search import needed_parameters
from gridatlas.geometry._land import is_land

DOCS = Path(__file__).parents[1] / "docs"
PIXELS = 400
SEA, LAND, LINES, OUTLINE = "#e3eef7", "#c9bf9f", "#8794a1", "#b2182b"
# The member that a family's picture shows, where that is not the one with the fewest cells.
SHOWN = {
    "EASE-Grid 1": "ease1-global-25km",
    "Gaussian": "gaussian-O16",
    "Equal-area boxes": "isccp-2.5",
    "ERBE and Nimbus": "nimbus-erb",
    "GOES ABI": "goes-east-full-2km",
    "LOLA": "lola-south-45-400m",
    "Longitude and latitude": "lonlat:res=1",
    "MODIS land": "modis-sin-1km",
    "NCEP Gaussian and thinned": "ncep-40",
    "NCEP Lambert conformal": "ncep-211",
    "NCEP Mercator": "ncep-204",
    "NCEP lon/lat": "ncep-2",
    "NCEP polar stereographic": "nmc-octagon",
    "Ocean colour bins": "isin:rows=36",
    "SHARAD": "sharad-north:size=800,scale=5000",
}
INTRODUCTION = """# Catalogue

`make catalogue` makes this page from the definitions in [crs_defs/](../crs_defs).
[Grids](grids.md) explains names, addresses and storage orders.

Each picture has the outlines of a family's grids on the left, from 180°W to 180°E. On the right is
one member: a raster as its array lies, with lines every 30°, or boxes on a globe. Shapes are rows
by columns.
"""


def families() -> dict[str, list[str]]:
    """Each family's names, with numbers in their natural order."""

    def natural(name: str) -> list[float | str]:
        return [float(p) if p[:1].isdigit() else p for p in re.split(r"(\d+(?:\.\d+)?)", name)]

    found = defaultdict(list)
    for name in sorted(catalogue(), key=natural):
        found[catalogue()[name]["family"]].append(name)
    return dict(sorted(found.items(), key=lambda item: item[0].lower()))


def picture_path(family: str) -> str:
    return f"catalogue/{re.sub(r'[^a-z0-9]+', '-', family.lower())}.png"


def table_row(name: str, grid: ga.Grid | None) -> str:
    keys = catalogue()[name]
    if grid is None:
        shape = "needs " + ", ".join(f"`{key}`" for key in needed_parameters(keys))
    else:
        shape = "×".join(map(str, grid.shape))
    order = keys.get("storage", "top-down") if keys["kind"] == "raster" else "by box"
    address = "" if grid is None else ", ".join(grid.address_keys)
    return f"| `{name}` | {keys['title']} | {shape} | {order} | {address} |"


def grouped(names: list[str], key: str) -> Iterator[str]:
    """Each distinct text under a key, after the names that have it."""
    having = defaultdict(list)
    for name in names:
        if key in catalogue()[name]:
            having[catalogue()[name][key].rstrip(".")].append(name)
    most = max(having.values(), key=len, default=[])
    for text, members in having.items():
        listed = ", ".join(f"`{name}`" for name in members)
        if members == names:
            listed = "all"
        elif key == "source" and members is most and len(most) > len(names) / 2:
            listed = "those not named here"
        yield f"- {key.title()} for {listed}: {text}."


def sources(names: list[str]) -> list[str]:
    """NSIDC has a file for each grid, and `info` names it."""
    lines = list(grouped(names, "source"))
    others = [line for line in lines if "NSIDC's grid definition " not in line]
    if len(lines) - len(others) < 4:
        return lines
    return [*others, "- Source for the rest: NSIDC's grid definitions, each named by `info`."]


def page(grids: dict[str, ga.Grid]) -> str:
    lines = [INTRODUCTION]
    for family, names in families().items():
        lines += [f"## {family}", "", f"![{family}]({picture_path(family)})", ""]
        lines += ["| name | grid | shape | storage | address |", "| --- " * 5 + "|"]
        lines += [table_row(name, grids.get(name)) for name in names]
        lines += ["", *sources(names), *grouped(names, "note"), ""]
    lines += ["## Left out", "", "| name | because |", "| --- | --- |"]
    lines += [f"| `{name}` | {reason} |" for name, reason in left_out().items()]
    return "\n".join(lines) + "\n"


def paint(
    ax: Axes, lon: np.ndarray, lat: np.ndarray, body: str, extent: tuple[int, ...] | None = None
) -> None:
    """Land and sea at each pixel, blank where there is no place."""
    seen = np.isfinite(lon + lat)
    land = is_land(np.where(seen, lon, 0), np.where(seen, lat, 0)) & (body == "earth")
    colours = ListedColormap([SEA if body == "earth" else "#e8dfd8", LAND])
    style = {"cmap": colours, "vmin": 0, "vmax": 1, "interpolation": "nearest"}
    ax.imshow(np.ma.array(land, mask=~seen), extent=extent, **style)
    ax.set_axis_off()


def draw_borders(ax: Axes, regions: np.ndarray) -> None:
    """Lines between pixels of different regions. NaN is no region."""
    down = np.abs(np.diff(regions, axis=0, append=regions[-1:])) > 0
    across = np.abs(np.diff(regions, axis=1, append=regions[:, -1:])) > 0
    borders = np.ma.masked_equal(down | across, False)
    ax.imshow(borders, cmap=ListedColormap([LINES]), interpolation="nearest")


def draw_outlines(ax: Axes, members: list[ga.Grid]) -> None:
    lon, lat = np.meshgrid(np.arange(-179.75, 180, 0.5), np.arange(89.75, -90, -0.5))
    paint(ax, lon, lat, members[0].body, (-180, 180, -90, 90))
    covers = {}
    for grid in members:
        inside = grid.locate(lon, lat) >= 0
        covers[inside.tobytes()] = inside
    # A frame of pixels outside every grid closes the outlines at the map's edge.
    x, y = np.arange(-180.25, 180.5, 0.5), np.arange(90.25, -90.5, -0.5)
    for inside in covers.values():
        ax.contour(x, y, np.pad(inside, 1), [0.5], colors=OUTLINE, linewidths=0.8)
    ax.set(xlim=(-182, 182), ylim=(-92, 92))


def draw_raster(ax: Axes, grid: ga.Grid) -> None:
    rows, cols = grid.shape
    step = max(rows, cols) / PIXELS
    first = step / 2 + 1e-4  # so that no pixel lies on the edge of a cell
    col, row = np.meshgrid(np.arange(first, cols, step), np.arange(first, rows, step))
    to_lonlat = pyproj.Transformer.from_crs(grid.crs, grid.crs.geodetic_crs, always_xy=True)
    lon, lat = to_lonlat.transform(*(grid.transform * (col, row)))
    seen = np.isfinite(lon + lat) & (np.abs(lat) <= 90)
    lon, lat = np.where(seen, lon, np.nan), np.where(seen, lat, np.nan)
    seen = grid.locate(lon, lat) == row.astype(int) * cols + col.astype(int)
    lon, lat = np.where(seen, lon, np.nan), np.where(seen, lat, np.nan)
    paint(ax, lon, lat, grid.body)
    draw_borders(ax, lon % 360 // 30 * 10 + (lat + 90) // 30)


def draw_boxes(ax: Axes, grid: ga.Grid) -> None:
    x, y = np.meshgrid(np.linspace(-1, 1, PIXELS), np.linspace(1, -1, PIXELS))
    globe = pyproj.Proj("+proj=ortho +lat_0=45 +lon_0=-60 +R=1")
    lon, lat = (np.where(np.hypot(x, y) < 1, a, np.nan) for a in globe(x, y, inverse=True))
    paint(ax, lon, lat, grid.body)
    draw_borders(ax, np.where(np.isnan(lon), np.nan, grid.locate(lon, lat)))


def draw(family: str, members: list[ga.Grid]) -> None:
    shown = ga.get(SHOWN[family]) if family in SHOWN else min(members, key=lambda grid: grid.size)
    figure = plt.figure(figsize=(9.2, 4.4), dpi=100)
    draw_outlines(figure.add_axes((0.01, 0.02, 0.52, 0.91)), members or [shown])
    ax = figure.add_axes((0.555, 0.01, 0.435, 0.91))
    (draw_raster if isinstance(shown, ga.RasterGrid) else draw_boxes)(ax, shown)
    ax.set_title(shown.name, fontsize=11)
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png")
    plt.close(figure)
    few_colours = Image.open(drawn).convert("RGB").quantize(16, Image.Quantize.FASTOCTREE)
    few_colours.save(DOCS / picture_path(family), optimize=True)


def main() -> None:
    grids = {
        name: ga.get(name) for name, keys in catalogue().items() if not needed_parameters(keys)
    }
    (DOCS / "catalogue.md").write_text(page(grids), "utf-8")
    (DOCS / "catalogue").mkdir(exist_ok=True)
    for family, names in families().items():
        draw(family, [grids[name] for name in names if name in grids])


if __name__ == "__main__":
    main()
