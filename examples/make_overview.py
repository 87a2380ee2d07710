"""Draw docs/overview.png from the sample."""

from pathlib import Path

import matplotlib.pyplot as plt

import gridatlas as ga

HERE = Path(__file__).parent
codes = ga.read(HERE / "land_3dneph_north.bin", grid="3dneph-north", nodata=0)
land = ga.Field(codes.data == 2, codes.grid, units="land fraction")

figure, axes = plt.subplot_mosaic(
    "ab;cc", figsize=(9, 7), height_ratios=(2, 1.1), layout="constrained"
)
style = {"cmap": "YlGn", "vmin": -0.15, "vmax": 1, "coastlines": False}
ga.plot(land, axes["a"], title="A headerless 3DNEPH file", legend=False, **style)
for key, name, title, extent in (
    ("b", "nmc-octagon", "NMC octagon", None),
    ("c", "nimbus-erb", "Nimbus-ERB boxes", (-180, 0, 180, 90)),
):
    moved = ga.regrid(land, name, "conservative")
    title = f"Regridded to the {title}"
    ga.plot(moved, axes[key], title=title, legend=key == "b", extent=extent, **style)
figure.savefig(HERE.parent / "docs" / "overview.png", dpi=90, bbox_inches="tight")
