"""A VRT that lets GDAL and QGIS open a headerless file where it lies."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...catalog._names import GridLike, get
from ...core._files import PathLike, existing, is_compressed, writing
from ...core._missing import checked_nodata
from ...errors import FormatError
from .._storage import Storage
from ._binary import check_byte_order, survey


def write_vrt(
    path: PathLike,
    grid: GridLike,
    *,
    dtype: Any = None,
    byte_order: str | None = None,
    header: int = 0,
    records: int | None = None,
    order: str | None = None,
    nodata: float | None = None,
    overwrite: bool = False,
) -> Path:
    """Write ``PATH.vrt``, through which GDAL and QGIS open a headerless binary file.

    The values must lie at even strides, so compressed files and grids stored in boxes or in rows
    of several lengths are refused.

    Parameters
    ----------
    path
        The binary file. It is left as it is.
    grid
        The grid that its values lie on.
    dtype
        The values' type, as in `read`.
    byte_order
        ``"little"`` or ``"big"``.
    header
        The bytes to skip.
    records
        The number of maps in the file. Each becomes a band.
    order
        How each map is stored: ``"archive"`` (the default), ``"top-down"`` or ``"bottom-up"``.
    nodata
        A value that marks missing cells.
    overwrite
        Whether to replace a VRT of that name.

    Returns
    -------
    Path
        The VRT, beside the file.

    Examples
    --------
    >>> import gridatlas as ga
    >>> import numpy as np
    >>> np.zeros(648, ">i2").tofile("olr.bin")
    >>> ga.write_vrt("olr.bin", "erbe-10", dtype=">i2").name
    'olr.bin.vrt'
    """
    source, grid = existing(path), get(grid)
    storage = Storage(grid, order, records)
    transform = grid.transform
    if storage.layout == "blocks" or storage.lengths != (grid.size,) or transform is None:
        raise _cannot_describe(f"{grid} is not stored in equal rows")
    if is_compressed(source):
        raise _cannot_describe(f"{path} is compressed")
    layout = survey(source, storage, dtype, byte_order, header)
    map_bytes = grid.size * layout.dtype.itemsize
    if any(length % map_bytes for _, length in layout.pieces) or layout.dtype.name == "float16":
        raise FormatError(f"No VRT can describe the records of {path}. Use `gridatlas convert`.")
    starts = [
        at for start, length in layout.pieces for at in range(start, start + length, map_bytes)
    ]
    if not layout.order_known:
        check_byte_order(np.memmap(source, layout.dtype, "r", starts[0], grid.size), source)

    rows, cols = grid.shape
    root = ElementTree.Element("VRTDataset", rasterXSize=str(cols), rasterYSize=str(rows))
    ElementTree.SubElement(root, "SRS").text = grid.crs.to_wkt()
    ElementTree.SubElement(root, "GeoTransform").text = ", ".join(map(repr, transform.to_gdal()))
    for number, start in enumerate(starts, 1):
        root.append(_band(number, source, start, layout.dtype, storage, nodata))
    ElementTree.indent(root)
    target = source.with_name(f"{source.name}.vrt")
    with writing(target, overwrite, [source]) as draft:
        draft.write_text(ElementTree.tostring(root, "unicode") + "\n", "utf-8")
    return target


def _cannot_describe(why: str) -> FormatError:
    return FormatError(f"No VRT can describe this: {why}. Use `gridatlas convert`.")


def _band(
    number: int,
    source: Path,
    start: int,
    dtype: np.dtype[Any],
    storage: Storage,
    nodata: float | None,
) -> ElementTree.Element:
    """The band for the map that begins at byte `start`."""
    from rasterio.dtypes import dtype_rev, typename_fwd

    size, (rows, cols) = dtype.itemsize, storage.grid.shape
    # In values: where the top left one is, and the steps to the next column and the next row.
    top_left, across, down = {
        "top-down": (0, 1, cols),
        "bottom-up": ((rows - 1) * cols, 1, -cols),
        "columns-bottom-up": (rows - 1, rows, -1),
    }[storage.layout]
    kind = typename_fwd[dtype_rev[dtype.name]]
    band = ElementTree.Element(
        "VRTRasterBand", dataType=kind, band=str(number), subClass="VRTRawRasterBand"
    )
    ElementTree.SubElement(band, "SourceFilename", relativeToVRT="1").text = source.name
    items: dict[str, object] = {
        "ImageOffset": start + top_left * size,
        "PixelOffset": across * size,
        "LineOffset": down * size,
        "ByteOrder": "MSB" if dtype.str[0] == ">" else "LSB",
        "NoDataValue": checked_nodata(nodata, dtype),
    }
    for key, value in items.items():
        if value is not None:
            ElementTree.SubElement(band, key).text = str(value)
    return band
