"""What the endings of files' names mean, so that no format is written under another's."""

import re
from collections.abc import Collection

from .core._files import PathLike, as_path, is_file
from .errors import FormatError

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx")

# The formats that we write, by their endings. Those such as .txt and .dat promise nothing.
_OURS = {
    "csv": (".csv",),
    "json": (".json",),
    "geojson": (".geojson",),
    "geopackage": (".gpkg",),
    "shapefile": (".shp",),
    "zipped shapefile": (".zip",),
    "geotiff": (".tif", ".tiff"),
    "netcdf": (".nc", ".nc4"),
    "zarr": (".zarr",),
    "npy": (".npy",),
    "binary": (".bin",),
}
_FOREIGN = re.compile(
    r"\.(7z|asc|bmp|bz2|cpg|ctl|dbf|docx|feather|fgb|geojsonl|gif|gml|gpx|gri?b2?|gz|h5|hdf5?|he5"
    r"|html|jp2|jpe?g|jsonl|km[lz]|lbl|mat|ndjson|npz|ods|parquet|pdf|png|prj|shx|sqlite|svg|tar"
    r"|toml|topojson|tsv|vrt|webp|wkt|xlsx?|xml|xz|yaml|zst)"
)


def format_named_by(path: PathLike, allowed: Collection[str]) -> str | None:
    """Which allowed format a name's ending stands for. None if the ending promises nothing."""
    ending = as_path(path).suffix.lower()
    named = next((kind for kind, endings in _OURS.items() if ending in endings), None)
    if named in allowed or (named is None and not _FOREIGN.fullmatch(ending)):
        return named
    endings = " or ".join(_OURS[kind][0] for kind in allowed)
    raise FormatError(
        f"Cannot write {path}: its ending {ending} names another format than this output has. "
        f"End its name in {endings}."
    )


def check_raster_ending(path: PathLike, kind: str) -> None:
    """Refuse a name whose ending contradicts the format that was asked for."""
    name = as_path(path)
    if kind in ("binary", "npy") and name.suffix.lower() == ".gz":
        name = name.with_suffix("")
    format_named_by(name, ["geotiff" if kind == "cog" else kind])


def with_sidecars(name: str) -> list[str]:
    """A file, and if it is a shapefile, its other parts that exist."""
    if not name.lower().endswith(".shp"):
        return [name]
    endings = [spelled for ending in SHAPEFILE_PARTS for spelled in (ending, ending.upper())]
    return [name[:-4] + ending for ending in endings if is_file(name[:-4] + ending)]
