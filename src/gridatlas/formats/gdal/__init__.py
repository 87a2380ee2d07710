"""GeoTIFF, and whatever else GDAL opens."""

from ...core._files import is_file
from .._source import Request, Source
from ..headerless._text_columns import names_coordinates

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"GRIB", b"\x89PNG", b"<VRTDataset")


def open_source(request: Request, head: bytes) -> Source | None:
    is_raster = head.startswith(_SIGNATURES)
    if not is_raster and request.layout.dtype is not None:
        return None
    from ._rasters import RasterSource, can_open  # it loads GDAL

    is_ascii_grid = head.lstrip().lower().startswith((b"ncols", b"nrows"))
    if is_raster or is_ascii_grid or can_open(request.path, xyz=_may_be_xyz(request, head)):
        return RasterSource(request)
    return None


def _may_be_xyz(request: Request, head: bytes) -> bool:
    """GDAL takes x, y and a value in a stated CRS. Named longitudes and latitudes are ours."""
    has_crs = request.crs is not None or is_file(f"{request.path}.aux.xml")
    return request.grid is None and has_crs and not names_coordinates(head)


def open_remote(request: Request) -> Source:
    """A Cloud Optimized GeoTIFF that stays on its server."""
    from ._rasters import RasterSource  # it loads GDAL

    request.check_options_apply(takes_layout=False)
    return RasterSource(request)
