"""A file as an Item of a SpatioTemporal Asset Catalog, by STAC 1.1.0."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..core._compression import without_compression
from ..core._files import PathLike, name_of, without_secrets
from ..errors import InputError
from ..fields._field import Field
from ..fields._labels import texts_of
from ..formats.location._copies import keeping_copies
from ..formats.series._dates import coordinates_of, stated_dates, time_name
from ..grids._grid import Grid
from ..sun._time import instants
from ._describe import lonlat_bounds
from ._inputs import read_variables

_PROJECTION = "https://stac-extensions.github.io/projection/v2.0.0/schema.json"
_MEDIA_TYPES = {
    ".tif": "image/tiff; application=geotiff",
    ".tiff": "image/tiff; application=geotiff",
    ".nc": "application/netcdf",
    ".nc4": "application/netcdf",
    ".zarr": "application/vnd+zarr",
    ".hdf": "application/x-hdf",
    ".h5": "application/x-hdf5",
    ".he5": "application/x-hdf5",
}
_SPANS = (
    ("time_coverage_start", "time_coverage_end"),
    ("start_date_time", "stop_date_time"),
    ("START_TIME", "STOP_TIME"),
)


def _dates_of(field: Field) -> list[str]:
    """Those of its maps with their bounds, or else the span that the file's attributes state."""
    dates = [date.isoformat() for date in stated_dates(field)]
    if (name := time_name(field)) is not None:
        coords = coordinates_of(field)
        if (bounds := coords.get(str(coords[name].attrs.get("bounds")))) is not None:
            dates += texts_of(bounds.values, {})
    for keys in () if dates else _SPANS:
        with suppress(KeyError, InputError):
            return [str(instants(str(field.file_attrs[key]))) for key in keys]
    return dates


def _times(fields: Sequence[Field], stated: Any, name: str) -> dict[str, str | None]:
    found = [date for field in fields for date in _dates_of(field)] if stated is None else stated
    dates = np.ravel(instants(found))
    if not len(dates) or np.isnat(dates).any():
        raise InputError(
            f"{name} states no date, and a STAC Item needs one. Give it with --datetime "
            "(datetime=), or take it from the name with --time-from (time_from=)."
        )
    first, last = (f"{np.datetime_as_string(end, 's')}Z" for end in (dates.min(), dates.max()))
    if first == last:
        return {"datetime": first}
    return {"datetime": None, "start_datetime": first, "end_datetime": last}


def _projection(grid: Grid) -> dict[str, Any]:
    code = grid.crs.to_json_dict().get("id")
    found = {
        "proj:code": f"{code['authority']}:{code['code']}" if code else None,
        "proj:wkt2": grid.crs.to_wkt("WKT2_2019"),
    }
    if grid.transform is None:
        return found
    placed = {"proj:transform": list(grid.transform)[:6], "proj:bbox": list(grid.bounds)}
    return found | {"proj:shape": list(grid.shape), **placed}


def stac_item(path: PathLike, *, datetime: Any = None, **read_options: Any) -> dict[str, Any]:
    """Describe a file as a STAC Item, with the projection extension.

    Its geometry is the grid's true outline, cut at 180° and closed over a pole. On another body
    than the Earth, its longitudes and latitudes are that body's.

    Parameters
    ----------
    path
        The file. The Item's one asset has it as its address, without any password or query.
    datetime
        A time, or the first and last, in place of the file's own. A file with none needs it.
    **read_options
        Those of `read`, and `time_from` as in `read_series`.

    Returns
    -------
    dict
        The Item, ready for `json.dump` or ``pystac.Item.from_dict``.

    Examples
    --------
    >>> import gridatlas as ga
    >>> sample = "examples/land_3dneph_north.bin"
    >>> item = ga.stac_item(sample, grid="3dneph-north", datetime="1985-09-01")
    >>> item["id"], item["properties"]["datetime"], item["bbox"][::2]
    ('land_3dneph_north', '1985-09-01T00:00:00Z', [-180.0, 180.0])
    """
    address, name = without_secrets(os.fspath(path)), name_of(path)
    with keeping_copies():
        fields = list(read_variables(os.fspath(path), read_options).values())
    grids = list(dict.fromkeys(field.grid for field in fields))
    outlines = [grid.outline() for grid in grids]
    outline = shapely.orient_polygons(shapely.union_all(outlines) if grids[1:] else outlines[0])
    properties: dict[str, Any] = _times(fields, datetime, address)
    for ours, theirs in (("title", "title"), ("description", "summary")):
        if text := str(fields[0].file_attrs.get(theirs, "")).strip():
            properties[ours] = text
    asset: dict[str, Any] = {"href": address, "roles": ["data"]}
    if kind := _MEDIA_TYPES.get(Path(name).suffix.lower()):
        asset["type"] = kind
    return {
        "type": "Feature",
        "stac_version": "1.1.0",
        "stac_extensions": [] if grids[1:] else [_PROJECTION],
        "id": Path(without_compression(name)).stem,
        "geometry": json.loads(shapely.to_geojson(outline)),
        "bbox": lonlat_bounds(outline),
        "properties": properties | ({} if grids[1:] else _projection(grids[0])),
        "links": [],
        "assets": {"data": asset},
    }
