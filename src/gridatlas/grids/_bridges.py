"""Grids as the objects of rasterio, odc-geo, pyresample and cartopy, and back.

None of these libraries is imported until it is asked for.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..core._notices import require
from ..errors import InputError
from ..projections._base import is_plain

if TYPE_CHECKING:
    import affine

    from ._grid import Grid

_USAGE = ("scope", "area", "bbox", "usages")  # keys of PROJJSON


def even_transform(grid: "Grid", wanted: str) -> "affine.Affine":
    """The transform of a grid that has one."""
    if grid.transform is None:
        raise InputError(
            f"{grid} has boxes of several sizes, so it has no {wanted}. Regrid to a raster such "
            "as lonlat:res=1, or take the boxes as polygons with to_geopandas()."
        )
    return grid.transform


def to_geobox(grid: "Grid") -> Any:
    transform = even_transform(grid, "GeoBox")
    return require("odc.geo.geobox", "odc-geo").GeoBox(grid.shape, transform, grid.crs.to_wkt())


def to_area_definition(grid: "Grid") -> Any:
    a, b, left, d, e, top = tuple(even_transform(grid, "AreaDefinition"))[:6]
    if b or d:
        raise InputError(f"{grid} is rotated, which an AreaDefinition cannot be. Use to_geobox().")
    (rows, cols), name = grid.shape, grid.name or "unnamed"
    extent = left, top + e * rows, left + a * cols, top  # the last row's corner, then the first's
    area = require("pyresample.geometry", "pyresample").AreaDefinition
    return area(name, grid.title or name, name, grid.crs, cols, rows, extent)


def to_cartopy(grid: "Grid") -> Any:
    from ..projections._proj import proj_string  # it loads PROJ

    left, bottom, right, top = grid.bounds
    # Cartopy would take its limits from an area of use, and assume that it lies on Earth.
    described = {key: value for key, value in grid.crs.to_json_dict().items() if key not in _USAGE}
    crs = grid.crs.from_json_dict(described)
    if is_plain(grid._projection) and (left < -180 or right > 180):  # as from 0 to 360
        crs = grid.crs.from_proj4(f"{proj_string(crs)} +lon_wrap={(left + right) / 2}")
    projection = require("cartopy.crs", "cartopy").Projection(crs)
    projection.bounds = left, right, bottom, top
    projection.threshold = min(right - left, top - bottom) / 1000  # how finely lines are bent
    return projection


def raster_arguments(thing: Any) -> tuple[Any, Any, tuple[int, ...]] | None:
    """The CRS, transform and shape of another library's raster; None for any other object."""
    library = {kind.__module__.partition(".")[0] for kind in type(thing).__mro__}
    if "odc" in library and hasattr(thing, "linear"):
        if not thing.linear:
            raise InputError("This GeoBox is placed by control points, and has no transform.")
        found = thing.crs, thing.affine, tuple(thing.shape)
    elif "pyresample" in library:
        if not hasattr(thing, "pixel_size_x"):
            raise InputError(f"A {type(thing).__name__} is no grid. Give an AreaDefinition.")
        left, _, _, top = thing.area_extent
        found = thing.crs, (thing.pixel_size_x, 0, left, 0, -thing.pixel_size_y, top), thing.shape
    elif "rasterio" in library and hasattr(thing, "shape"):
        found = thing.crs, thing.transform, thing.shape
    elif isinstance(thing, Mapping) and {"transform", "height", "width"} <= set(thing):
        found = thing.get("crs"), thing["transform"], (thing["height"], thing["width"])
    else:
        return None
    if not found[0] or getattr(found[1], "is_identity", False):
        lacked = "transform" if found[0] else "CRS"
        raise InputError(f"This {type(thing).__name__} has no {lacked}, so it is no grid.")
    return found
