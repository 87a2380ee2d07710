"""GeoTIFF, and whatever else GDAL opens."""

from .._request import Request
from .._source import Source

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"GRIB", b"\x89PNG", b"<VRTDataset")


def open_source(request: Request, head: bytes) -> Source | None:
    is_raster = head.startswith(_SIGNATURES)
    if not is_raster and request.layout.dtype is not None:
        return None
    from ._rasters import RasterSource, can_open  # it loads GDAL

    is_ascii_grid = head.lstrip().lower().startswith((b"ncols", b"nrows"))
    if is_raster or is_ascii_grid or can_open(request.path, xyz=request.grid is None):
        return RasterSource(request)
    return None
