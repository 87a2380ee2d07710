"""Draw the pictures of the manual's pages on the founding documents."""

from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from PIL import Image

import gridatlas as ga

FOLDER = Path(__file__).parents[1] / "docs" / "documents"
SHARAD = "size=36,scale=71250"
# For each page, its grids with their titles.
PAGES = {
    "nesdis": {f"nesdis-{side}:size=32": f"{side}, with size=32" for side in ("north", "south")},
    "nmc-octagon": {"nmc-octagon": "nmc-octagon"},
    "erbe": {
        "erbe-10": "erbe-10",
        "nimbus-erb": "nimbus-erb",
        "goes-langley": "goes-langley",
        "3dneph-north": "3dneph-north, in its boxes",
    },
    "modis-polar": {f"modis-{side}": f"modis-{side}, in its tiles" for side in ("north", "south")},
    "sharad": {f"sharad-{side}:{SHARAD}": f"{side}, with {SHARAD}" for side in ("north", "south")},
}


def axes_for(count: int) -> list[Axes]:
    """One or two maps in a row, or two world maps above two others."""
    if count == 4:
        options = {"figsize": (10, 7), "height_ratios": (1, 1.6), "layout": "constrained"}
        return list(plt.subplots(2, 2, **options)[1].flat)
    figure = plt.figure(figsize=(5 * count, 5), layout="constrained")
    return list(figure.subplots(1, count, squeeze=False).flat)


FOLDER.mkdir(exist_ok=True)
for page, grids in PAGES.items():
    for ax, (name, title) in zip(axes_for(len(grids)), grids.items(), strict=True):
        ga.plot(ga.get(name), ax, title=title)
    plt.savefig(FOLDER / f"{page}.png", dpi=80)
    with Image.open(FOLDER / f"{page}.png") as picture:  # a palette takes a third of the space
        picture.convert("RGB").quantize(64).save(FOLDER / f"{page}.png", optimize=True)
