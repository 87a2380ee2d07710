"""A call that cannot be followed raises one of our errors, which names the cause."""

import numpy as np
import pytest
import shapely

import gridatlas as ga
from gridatlas import sun, systems

GRID, BOXES = ga.get("lonlat:res=30"), ga.get("nimbus-erb")
ONES = np.ones(GRID.shape)
FIELD = ga.Field(ONES, GRID)
PLACE = 1, 0, 0, 0, -1, 10
CLASSES = ga.Field(np.ones(GRID.shape, "u1"), GRID, classes={1: "sea"})
LAZY = ga.regrid(FIELD, "erbe-10", lazy=True).data
TURNED = ga.RasterGrid("EPSG:3413", (1e4, 1e3, 0, 1e3, -1e4, 0), (2, 2))
OFF_GLOBE = shapely.LineString([(0, 0), (9e7, 0)])

CALLS = {
    "Expected a grid's name": lambda: ga.get(5),
    "must be a number": lambda: ga.get("lonlat", res=[1]),
    "Search for text": lambda: ga.names(5),
    "needs a Grid": lambda: ga.Field(ONES, 5),
    "real numbers": lambda: ga.Field(ONES + 1j, GRID),
    "nodata must be a number": lambda: ga.Field(ONES, GRID, nodata="none"),
    "2 band names": lambda: ga.Field(ONES, GRID, band_names=["a", "b"]),
    "do not fit the leading": lambda: ga.Field(ONES[None], GRID, axes={"time": [1, 2]}),
    "must be .dims, values": lambda: ga.Field(ONES, GRID, coords={"height": 2}),
    "has values that do not": lambda: ga.Field(ONES, GRID, coords={"height": ((), [1, 2], {})}),
    "zones' edges": lambda: ga.zonal_mean(FIELD, [10]),
    "few whole codes": lambda: ga.stats(FIELD.replace(data=ONES / 3), classes=True),
    "Too many indices": lambda: LAZY[0, 0, 0],
    "out of bounds": lambda: LAZY[99],
    "The thread count": lambda: ga.set_threads(0),
    "Expected the path": lambda: ga.write(FIELD, 5),
    "no file to read": lambda: ga.read([]),
    "no file to convert": lambda: ga.convert_each([], "{stem}.tif"),
    "must share a grid": lambda: ga.write([FIELD, ga.Field(np.ones(2070), BOXES)], "a.nc"),
    "Creation options are a dict": lambda: ga.write(FIELD, "a.tif", options=["TILED=NO"]),
    "no field to regrid": lambda: ga.regrid([], GRID),
    "Give a target": lambda: ga.regrid(FIELD),
    "must be four numbers": lambda: ga.regrid(FIELD, "EPSG:4326", bounds=(0, 1)),
    "is two numbers": lambda: ga.regrid(FIELD, "EPSG:4326", shape=(3,)),
    "class codes": lambda: ga.regrid_vectors(CLASSES, CLASSES, "erbe-10"),
    "at least one row": lambda: ga.RasterGrid("EPSG:4326", PLACE, (0, 5)),
    "no area": lambda: ga.RasterGrid("EPSG:4326", (0, 0, 0, 0, -1, 9), (2, 2)),
    "beyond a pole": lambda: ga.RasterGrid("EPSG:4326", (1, 0, 0, 0, -1, 200), (2, 2)),
    "true or false": lambda: ga.RasterGrid("EPSG:4326", PLACE, (2, 2), hemispheric="yes"),
    "on a polar map": lambda: ga.RasterGrid("EPSG:4326", PLACE, (2, 2), hemispheric=True),
    "valid_columns must be": lambda: ga.RasterGrid(
        "EPSG:4326", PLACE, (1, 2), valid_columns=[[0, 9]]
    ),
    "cannot invert": lambda: ga.RasterGrid("+proj=august +R=6371000", PLACE, (2, 2)).center(),
    "at least one box": lambda: ga.BoxGrid([0, 10], 0),
    "two or more band edges": lambda: ga.BoxGrid([0], 4),
    "within its": lambda: ga.BoxGrid([0, 10], 4, centers=[20]),
    "plain east longitude": lambda: ga.BoxGrid([0, 10], 4, crs="EPSG:3413"),
    "is rotated": TURNED.to_area_definition,
    "do not broadcast": lambda: BOXES.cell(row=[1, 2], col=[1, 2, 3]),
    "hold one of": lambda: BOXES.pack(np.ones(2070), length=5),
    "not made of tiles": lambda: BOXES.tiles((0, 0, 1, 1)),
    "A bounding box is four": lambda: GRID.query((0, 1, 2)),
    "not a GeoJSON geometry": lambda: GRID.query({"type": "Blob", "coordinates": [1]}),
    "names no CRS": lambda: GRID.query({"type": "Point", "coordinates": [1, 1], "crs": {"a": 1}}),
    "The vertex": lambda: GRID.query(OFF_GLOBE, crs="EPSG:6931", edges="geodesic"),
    "lon and lat must be arrays": lambda: ga.grid_from_lonlat("east", "north"),
    "crs is not a CRS": lambda: ga.grid_from_lonlat(*GRID.center(), crs="flat"),
    "Vectors are a pair": lambda: ga.plot(FIELD, vectors=[FIELD]),
    "An ERBE resolution": lambda: systems.erbe.lonlat_to_box(0, 0, 3),
    "A stacked array has rows": lambda: systems.nesdis.split(np.ones(5)),
    "max_zenith must be": lambda: sun.daylit("2020-01-01", max_zenith=200),
}


@pytest.mark.parametrize("message", CALLS)
def test_bad_arguments(message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ga.GridAtlasError, match=message):
        CALLS[message]()
    assert not list(tmp_path.iterdir())
