"""Exact nodata for 64-bit integers. rasterio passes it as a double, so it goes by a VRT's text."""

from typing import Any
from xml.etree import ElementTree

import rasterio
import rasterio.shutil
from rasterio.enums import MaskFlags

WIDE_TYPES = {"int64": "Int64", "uint64": "UInt64"}  # NumPy's names, and GDAL's


def empty_vrt(shape: tuple[int, int, int], dtype: str, nodata: int) -> str:
    """A dataset of bands, rows and columns that holds only nodata. Its copies keep the value."""
    count, rows, cols = shape
    bands = "".join(
        f'<VRTRasterBand dataType="{WIDE_TYPES[dtype]}" band="{band}">'
        f"<NoDataValue>{nodata}</NoDataValue></VRTRasterBand>"
        for band in range(1, count + 1)
    )
    return f'<VRTDataset rasterXSize="{cols}" rasterYSize="{rows}">{bands}</VRTDataset>'


def exact_nodata(dataset: Any, band: int) -> int | float | None:
    """The nodata value of a band, counting from 1, of an open rasterio dataset."""
    rounded: float | None = dataset.nodatavals[band - 1]
    if dataset.dtypes[band - 1] not in WIDE_TYPES:
        return rounded
    # rasterio gives None for a value that rounds to beyond the type's range.
    if rounded is None and MaskFlags.all_valid in dataset.mask_flag_enums[band - 1]:
        return None
    with rasterio.MemoryFile(ext=".vrt") as memory:
        rasterio.shutil.copy(dataset, memory.name, driver="VRT")
        root = ElementTree.fromstring(memory.read())
    text = root.findtext(f"VRTRasterBand[@band='{band}']/NoDataValue")
    return int(text) if text and text.lstrip("-").isdigit() else rounded
