"""Writing GeoTIFF."""

import itertools
import math
import re
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import pyproj
import rasterio
import rasterio.shutil
import rasterio.windows
from rasterio.enums import ColorInterp

from ...core._arrays import Array
from ...core._blocks import Block, Tiling, key_of, shape_of
from ...core._missing import is_missing
from ...core._reading import cut_for_writing
from ...core._sources import Data, View, tiling_of
from ...core._threads import Progress, with_progress
from ...errors import FormatError, InputError
from ...fields._field import Field, band_colors
from ...grids._bridges import even_transform
from ...grids._grid import Grid, have_same_cells
from ...grids._raster import RasterGrid
from ...projections._figure import bodies
from ...projections._names import with_names
from ...projections._proj import proj_string
from ...projections._select import load_crs
from .._retype import convert_values
from .._tags import GEOTIFF_TAG
from ..placing._box_rasters import as_raster
from ._gdal import FAILURES, WIDE_TYPES, empty_vrt, environment
from ._options import TILE, build_overviews, creation_options, overview_method, takes_predictor
from ._own_tag import write_own_tag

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


class _Storing(NamedTuple):
    """How a field's values and gaps go into a GeoTIFF."""

    field: Field
    dtype: np.dtype[Any]
    masks_gaps: bool  # whether a mask marks them, in place of a nodata value
    has_mask: bool  # it may also just hide the cells that the grid does not have
    has_alpha: bool  # the mask is then an alpha band

    def values(self, maps: Array) -> Array:
        if not self.masks_gaps:
            return maps
        filled = np.where(is_missing(maps, self.field.nodata), 0, maps)
        return convert_values(self.field._origin, None, self.dtype, None, filled)


def _write_values(dataset: Any, storing: _Storing, blocks: Iterable[tuple[Block, Array]]) -> None:
    field, cells = storing.field, storing.field.grid.cells
    numbers = np.arange(1, field.count + 1).reshape(field.leading_shape)
    has_data: dict[Hashable, Array] = {}  # in any band so far, for the windows with bands to come
    for block, values in blocks:
        bands, place = np.ravel(numbers[block[:-2]]).tolist(), block[-2:]
        window = rasterio.windows.Window.from_slices(*place)
        maps = values.reshape(-1, *shape_of(place))
        stored, shown = storing.values(maps), None
        if storing.has_mask:
            shown = has_data.pop(key_of(place), False) | ~is_missing(maps, field.nodata).all(0)
            if bands[-1] < field.count:
                has_data[key_of(place)], shown = np.asarray(shown), None
            else:
                shown = shown & cells.valid(*cells.of_block(place))
        if shown is not None and storing.has_alpha:
            opacity = shown * storing.dtype.type(np.iinfo(storing.dtype).max)
            stored, bands = np.concatenate([stored, opacity[None]]), [*bands, field.count + 1]
        dataset.write(stored, bands, window=window)
        if shown is not None and not storing.has_alpha:
            dataset.write_mask(shown, window=window)


def _storing_for(field: Field, masked_type: np.dtype[Any] | None, alpha: bool) -> _Storing:
    if masked_type is None:
        field = _with_nan_declared(field)
        return _Storing(field, field.dtype, False, _hides_values(field), False)
    if alpha and (masked_type.name not in ("uint8", "uint16") or field.count not in (1, 3)):
        raise InputError(
            f"GDAL takes an alpha band for a mask only beside 1 or 3 bands of uint8 or uint16, not "
            f"{field.count} of {masked_type}. Choose with --band and --out-dtype (dtype=)."
        )
    may_have_gaps = field.nodata is not None or field.dtype.kind == "f" or _hides_values(field)
    return _Storing(field, masked_type, True, alpha or may_have_gaps, alpha)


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


def _check_whole(path: Path, is_sparse: bool) -> None:
    """GDAL does not report a disk that fills as it closes a file, so look at what arrived."""
    size = path.stat().st_size
    with rasterio.open(path) as dataset:
        levels = len(dataset.overviews(1))
        if GEOTIFF_TAG not in dataset.tags():
            raise OSError("its tags did not reach the disk, which may be full")
    for level in ({}, *({"overview_level": n} for n in range(levels))):
        with rasterio.open(path, **level) as dataset:
            pairs = zip(dataset.shape, dataset.block_shapes[0], strict=True)
            for band, row, col in np.ndindex(
                dataset.count, *(math.ceil(n / side) for n, side in pairs)
            ):
                start, length = (
                    int(dataset.get_tag_item(f"BLOCK_{item}_{col}_{row}", "TIFF", band + 1) or 0)
                    for item in ("OFFSET", "SIZE")
                )
                if not (0 < start < start + length <= size or (is_sparse and not start)):
                    raise OSError("part of it did not reach the disk, which may be full")


def _best_predictor(storing: _Storing, at_hand: Array) -> int:
    """The TIFF predictor that packs three samples of the values `at_hand` smallest.

    Differences shrink a smooth map several times over, but swell classes and rounded floats.
    """
    field, dtype = storing.field, storing.dtype
    if dtype.kind != "f" and dtype.itemsize == 8:
        return _NO_PREDICTOR  # libtiff before 4.4 cannot read their differences
    (rows, cols), first_band = at_hand.shape[-2:], (0,) * (at_hand.ndim - 2)
    height, width = min(rows, TILE // 4), min(cols, TILE)
    corners = {((rows - height) * n // 4, (cols - width) * n // 4) for n in (1, 2, 3)}
    windows = [(slice(top, top + height), slice(left, left + width)) for top, left in corners]
    sample = storing.values(np.concatenate([at_hand[first_band][window] for window in windows]))

    def packed_size(predictor: int) -> int:
        layout = {"width": width, "height": len(sample), "blockysize": len(sample), "count": 1}
        with rasterio.MemoryFile() as memory:
            with memory.open(
                driver="GTiff",
                dtype=dtype,
                compress="deflate",
                zlevel=1,
                predictor=predictor,
                **layout,
            ) as trial:
                trial.write(sample, 1)
            return len(memory)

    differences = _FLOAT_DIFFERENCES if dtype.kind == "f" else _INTEGER_DIFFERENCES
    if (sample == sample[:, :1]).all() or is_missing(sample, field.nodata).all():
        # The samples tell nothing.
        return _NO_PREDICTOR if field.classes or dtype.kind == "f" else differences
    return min((_NO_PREDICTOR, differences), key=packed_size)


def _create(path: Path, storing: _Storing, options: dict[str, str]) -> Any:
    """An empty GeoTIFF of the field's shape, type, nodata and colours, open for writing."""
    field, dtype = storing.field, storing.dtype
    (rows, cols), count = field.grid.shape, field.count + storing.has_alpha
    colors = band_colors(field) if field.count > 1 else []
    is_rgb = colors[:3] == ["red", "green", "blue"] or (storing.has_alpha and field.count == 3)
    layout = {"driver": "GTiff", "photometric": "rgb" if is_rgb else "minisblack", **options}
    layout |= {"alpha": "yes"} if storing.has_alpha else {}
    nodata = None if storing.masks_gaps else field.nodata
    if nodata is None or dtype.name not in WIDE_TYPES:
        size = {"height": rows, "width": cols, "count": count}
        dataset = rasterio.open(path, "w", dtype=dtype, nodata=nodata, **size, **layout)
    else:
        with rasterio.open(empty_vrt((count, rows, cols), dtype.name, int(nodata))) as empty:
            rasterio.shutil.copy(empty, path, **{**layout, "sparse_ok": "yes"})
        dataset = rasterio.open(path, "r+", num_threads=options["num_threads"])
    if colors and set(colors) <= ColorInterp.__members__.keys():
        dataset.colorinterp = [ColorInterp[name] for name in colors + ["alpha"] * storing.has_alpha]
    return dataset


def _cut_for_file(field: Field, options: Mapping[str, str]) -> tuple[Data, list[Block]]:
    """Blocks that hold whole tiles or strips of the file, so that none is compressed twice."""
    data: Data = field.data
    if options["interleave"] == "pixel" or band_colors(field):  # all bands together
        maps = tiling_of(data, 2)[-2:]
        data = View(data, Tiling.regular(field.leading_shape, field.leading_shape) + maps)
    if "blockxsize" not in options:
        return cut_for_writing(data, (int(options.get("blockysize", 1)), field.shape[-1]))
    return cut_for_writing(data, (int(options["blockysize"]), int(options["blockxsize"])))


def _with_nan_declared(field: Field) -> Field:
    """Floats that may hold NaN get it as their nodata, so that a GIS leaves those cells out."""
    if field.nodata is not None or field.data.dtype.kind != "f":
        return field
    if field.is_lazy or np.isnan(field.data).any():
        return field.replace(nodata=math.nan)
    return field


def write_geotiff(
    field: Field,
    path: Path,
    is_cog: bool,
    masked_type: np.dtype[Any] | None,
    alpha: bool,
    options: Mapping[str, Any] | None,
    overviews: str | None,
    progress: Progress | None,
) -> None:
    """With a `masked_type`, the values are stored in that, and a mask marks their gaps.

    A cloud-optimised file is written as a plain one first, and then copied.
    """
    if not 0 < field.count < 2**16:
        raise FormatError(f"A GeoTIFF holds 1 to 65535 bands, not {field.count}. Write NetCDF.")
    storing = _storing_for(as_raster(field), masked_type, alpha)
    overviews = overview_method(field, overviews, is_cog)
    plain = path.with_name(f"plain-{len(path.name)}.tif") if is_cog else path
    try:
        with environment():
            final = creation_options(options, is_cog)
            first = creation_options(None, False) if is_cog else final
            if storing.has_mask and field.count > 1:
                # GDAL's compression threads give the mask's tiles the bands' ExtraSamples tag,
                # and libtiff prints an error for it.
                first["num_threads"] = final["num_threads"] = "1"
            _write_plain(field, storing, plain, first, None if is_cog else overviews, progress)
            is_sparse = final.get("sparse_ok") in ("yes", "true", "on", "1")
            _check_whole(plain, is_sparse)
            if is_cog:
                if takes_predictor(final):
                    final["predictor"] = "no" if first["predictor"] == str(_NO_PREDICTOR) else "yes"
                final |= {"overview_resampling": overviews} if overviews else {"overviews": "none"}
                rasterio.shutil.copy(plain, path, driver="COG", **final)
                _check_whole(path, is_sparse)
    except FAILURES as error:
        raise OSError(f"GDAL says: {error.__cause__ or error}") from None


def _write_plain(
    field: Field,
    storing: _Storing,
    path: Path,
    options: dict[str, str],
    overviews: str | None,
    progress: Progress | None,
) -> None:
    """It adds the predictor that it chooses to `options`."""
    grid = cast(RasterGrid, storing.field.grid)
    crs, (data, blocks) = portable_crs(grid), _cut_for_file(storing.field, options)
    parts = ((block, data[block]) for block in with_progress(blocks, len(blocks), progress))
    first = next(parts)  # lazy values are judged by it, so that nothing is read twice
    if takes_predictor(options):
        at_hand = first[1] if storing.field.is_lazy else storing.field.data
        options["predictor"] = str(_best_predictor(storing, at_hand))
    with _create(path, storing, options) as dataset:
        dataset.crs, dataset.transform = crs, grid.transform
        only_hides = storing.has_mask and not storing.masks_gaps
        added_nodata = (
            not storing.masks_gaps and field.nodata is None and storing.field.nodata is not None
        )
        write_own_tag(
            dataset,
            field,
            storing.dtype if storing.masks_gaps else field.dtype,
            only_hides,
            added_nodata,
        )
        _write_values(dataset, storing, itertools.chain([first], parts))
    if overviews:
        with rasterio.open(path, "r+") as dataset:
            build_overviews(dataset, overviews)


def profile_of(grid: Grid) -> dict[str, Any]:
    """What rasterio needs to place an array on the grid."""
    transform, (height, width) = even_transform(grid, "rasterio profile"), grid.shape
    with environment():
        crs = portable_crs(RasterGrid(grid._crs, transform, grid.shape))
    return {"crs": crs, "transform": transform, "width": width, "height": height}
