"""Writing GeoTIFF."""

import itertools
import math
import re
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any, cast

import numpy as np
import pyproj
import rasterio
import rasterio.shutil
import rasterio.windows

from ...core._arrays import Array
from ...core._blocks import Block, key_of, shape_of
from ...core._missing import is_missing
from ...core._reading import cut_for_writing
from ...core._threads import Progress, get_threads, with_progress
from ...errors import FormatError
from ...fields._field import Field
from ...grids._bridges import even_transform
from ...grids._grid import Grid, have_same_cells
from ...grids._raster import RasterGrid
from ...projections._figure import bodies
from ...projections._names import with_names
from ...projections._proj import proj_string
from ...projections._select import load_crs
from .._tags import GEOTIFF_TAG
from ..placing._box_rasters import as_raster
from ._gdal import FAILURES, WIDE_TYPES, empty_vrt, environment
from ._own_tag import write_own_tag

_TILE = 256
_MOST_SHIFT = 1e-3  # cells, or a metre if that is less: how far storing a CRS may move the map
_NO_PREDICTOR, _INTEGER_DIFFERENCES, _FLOAT_DIFFERENCES = 1, 2, 3  # TIFF's codes


def portable_crs(grid: RasterGrid) -> Any:
    """A rasterio CRS that a GeoTIFF can hold, and that any GDAL reads as we mean it."""
    if not _is_misread(grid.crs):
        text = grid.to_wkt()
        # The WKT of a compound CRS that has a code lacks those of its parts, which GeoTIFF needs.
        code = re.fullmatch(r'COMPOUNDCRS.*,ID\["EPSG",(\d+)\]\]', text)
        own = rasterio.CRS.from_epsg(int(code[1])) if code else rasterio.CRS.from_wkt(text)
        if _survives(grid, own):
            return own
    if spelled := proj_string(grid.crs):
        plain = load_crs(spelled)
        if (
            grid.crs.datum
            and not plain.is_bound
            and "datum" in plain.to_json_dict().get("base_crs", {})
        ):
            plain = with_names(plain, grid.crs.name, grid.crs.datum.name)
        if _survives(grid, without_code := rasterio.CRS.from_wkt(plain.to_wkt())):
            return without_code
    safe = bodies().get(grid.body, {}).get("lonlat", "a plainer CRS")
    polar = ", or at the poles IAU_2015:49930 and IAU_2015:49935" if grid.body == "mars" else ""
    raise FormatError(
        f"A GeoTIFF cannot hold the CRS {grid.crs.name!r}, so the map would be misplaced. "
        f"Use --to {safe}{polar}."
    )


def _is_misread(crs: pyproj.CRS) -> bool:
    """GDAL 3.6 swaps EPSG:3408 to 3412 for their WGS 84 successors, up to 8 km away.

    It knows nothing of their datums, which were registered later.
    """
    return crs.datum is not None and (
        "Hughes" in crs.datum.name or "1924 Authalic" in crs.datum.name
    )


def _survives(grid: RasterGrid, crs: Any) -> bool:
    """Whether the cells stay in place when a GeoTIFF is written with this CRS, and read."""
    profile = {"driver": "GTiff", "width": 1, "height": 1, "count": 1, "dtype": "uint8"}
    with rasterio.Env(GDAL_PAM_ENABLED=False), rasterio.MemoryFile() as memory:
        memory.open(**profile, crs=crs, transform=grid.transform).close()
        with memory.open() as probe:
            kept = probe.crs
    if not kept:
        return False
    reread = grid._changed(crs=kept.to_wkt(version="WKT2_2019"))
    return have_same_cells(grid, reread, slack=min(1 / grid.cells.typical_size_m, _MOST_SHIFT))


def _write_values(
    dataset: Any, field: Field, blocks: Iterable[tuple[Block, Array]], masked: bool
) -> None:
    numbers, cells = (
        np.arange(1, field.count + 1).reshape(field.leading_shape),
        field.grid.cells,
    )
    has_data: dict[Hashable, Array] = {}  # in any band so far, for the windows with bands to come
    for block, values in blocks:
        bands, place = np.ravel(numbers[block[:-2]]).tolist(), block[-2:]
        window, maps = (
            rasterio.windows.Window.from_slices(*place),
            values.reshape(-1, *shape_of(place)),
        )
        dataset.write(maps, bands, window=window)
        if not masked:
            continue
        shown = has_data.pop(key_of(place), False) | ~is_missing(maps, field.nodata).all(0)
        if bands[-1] < field.count:
            has_data[key_of(place)] = np.asarray(shown)
        else:
            dataset.write_mask(shown & cells.valid(*cells.of_block(place)), window=window)


def _hides_values(field: Field) -> bool:
    """Whether cells that the grid does not have hold anything but nodata."""
    if field.grid.cells.spans is None:
        return False
    if field.is_lazy:
        return field.nodata is None
    outside = field.data[..., ~field.grid.is_valid()]
    return bool(outside.size) and (
        field.nodata is None or not is_missing(outside, field.nodata).all()
    )


def _check_whole(path: Path) -> None:
    """GDAL does not report a disk that fills as it closes a file, so look at what arrived."""
    size = path.stat().st_size
    with rasterio.open(path) as dataset:
        rows, cols = (
            math.ceil(n / side)
            for n, side in zip(dataset.shape, dataset.block_shapes[0], strict=True)
        )
        for band, row, col in np.ndindex(dataset.count, rows, cols):
            start, length = (
                int(dataset.get_tag_item(f"BLOCK_{item}_{col}_{row}", "TIFF", bidx=band + 1) or 0)
                for item in ("OFFSET", "SIZE")
            )
            if not 0 < start < start + length <= size:
                raise OSError("part of it did not reach the disk, which may be full")
        if GEOTIFF_TAG not in dataset.tags():
            raise OSError("its tags did not reach the disk, which may be full")


def _best_predictor(field: Field, at_hand: Array) -> int:
    """The TIFF predictor that packs three samples of the values `at_hand` smallest.

    Differences shrink a smooth map several times over, but swell classes and rounded floats.
    """
    dtype = field.data.dtype
    if dtype.kind != "f" and dtype.itemsize == 8:
        return _NO_PREDICTOR  # libtiff before 4.4 cannot read their differences
    (rows, cols), first_band = at_hand.shape[-2:], (0,) * (at_hand.ndim - 2)
    height, width = min(rows, _TILE // 4), min(cols, _TILE)
    corners = {((rows - height) * n // 4, (cols - width) * n // 4) for n in (1, 2, 3)}
    windows = [(slice(top, top + height), slice(left, left + width)) for top, left in corners]
    sample = np.concatenate([at_hand[first_band][window] for window in windows])

    def packed_size(predictor: int) -> int:
        layout = {"width": width, "height": len(sample), "blockysize": len(sample), "count": 1}
        with rasterio.MemoryFile() as memory:
            with memory.open(
                driver="GTiff", dtype=dtype, compress="deflate", predictor=predictor, **layout
            ) as trial:
                trial.write(sample, 1)
            return len(memory)

    differences = _FLOAT_DIFFERENCES if dtype.kind == "f" else _INTEGER_DIFFERENCES
    if (sample == sample[:, :1]).all() or is_missing(sample, field.nodata).all():
        # The samples tell nothing.
        return _NO_PREDICTOR if field.classes or dtype.kind == "f" else differences
    return min((_NO_PREDICTOR, differences), key=packed_size)


def _create(path: Path, field: Field, options: dict[str, Any]) -> Any:
    """An empty GeoTIFF of the field's shape, type and nodata, open for writing."""
    (rows, cols), dtype = field.grid.shape, field.data.dtype
    layout = {
        "driver": "GTiff",
        "tiled": True,
        "blockxsize": _TILE,
        "blockysize": _TILE,
        "interleave": "band",
        "photometric": "minisblack",
        **options,
    }
    if field.nodata is None or dtype.name not in WIDE_TYPES:
        size = {"height": rows, "width": cols, "count": field.count}
        return rasterio.open(path, "w", dtype=dtype, nodata=field.nodata, **size, **layout)
    with rasterio.open(
        empty_vrt((field.count, rows, cols), dtype.name, int(field.nodata))
    ) as empty:
        rasterio.shutil.copy(empty, path, sparse_ok=True, **layout)
    return rasterio.open(path, "r+", num_threads=options["num_threads"])


def _with_nan_declared(field: Field) -> Field:
    """Floats that may hold NaN get it as their nodata, so that a GIS leaves those cells out."""
    if field.nodata is not None or field.data.dtype.kind != "f":
        return field
    if field.is_lazy or np.isnan(field.data).any():
        return field.replace(nodata=math.nan)
    return field


def write_geotiff(field: Field, path: Path, cog: bool, progress: Progress | None) -> None:
    """A cloud-optimised file (`cog`) is written as a plain one first, and then copied."""
    if not 0 < field.count < 2**16:
        raise FormatError(f"A GeoTIFF holds 1 to 65535 bands, not {field.count}. Write NetCDF.")
    on_raster = _with_nan_declared(as_raster(field))
    grid = cast(RasterGrid, on_raster.grid)
    plain = path.with_name(f"plain-{len(path.name)}.tif") if cog else path
    options = {"compress": "deflate", "bigtiff": "if_safer", "num_threads": get_threads()}
    try:
        with environment():
            crs = portable_crs(grid)
            data, blocks = cut_for_writing(on_raster.data, (_TILE, _TILE))
            parts = ((block, data[block]) for block in with_progress(blocks, len(blocks), progress))
            first = next(parts)  # lazy values are judged by it, so that nothing is read twice
            at_hand = data if isinstance(data, np.ndarray) else first[1]
            options["predictor"] = predictor = _best_predictor(on_raster, at_hand)
            masked = _hides_values(on_raster)
            if masked and field.count > 1:
                # GDAL's compression threads give the mask's tiles the bands' ExtraSamples tag,
                # and libtiff prints an error for it.
                options["num_threads"] = 1
            with _create(plain, on_raster, options) as dataset:
                dataset.crs, dataset.transform = crs, grid.transform
                write_own_tag(dataset, field, on_raster, masked)
                _write_values(dataset, on_raster, itertools.chain([first], parts), masked)
            _check_whole(plain)
            if cog:
                options["predictor"] = "no" if predictor == _NO_PREDICTOR else "yes"
                rasterio.shutil.copy(
                    plain, path, driver="COG", overview_resampling="nearest", **options
                )
                _check_whole(path)
    except FAILURES as error:
        raise OSError(f"GDAL says: {error.__cause__ or error}") from None


def profile_of(grid: Grid) -> dict[str, Any]:
    """What rasterio needs to place an array on the grid."""
    transform, (height, width) = even_transform(grid, "rasterio profile"), grid.shape
    with environment():
        crs = portable_crs(RasterGrid(grid._crs, transform, grid.shape))
    return {"crs": crs, "transform": transform, "width": width, "height": height}
