"""How a GeoTIFF is to be stored: GDAL's creation options, and overviews."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import rasterio
import rasterio.shutil
from rasterio.enums import Resampling

from ...core._notices import choose
from ...core._threads import get_threads
from ...errors import InputError
from ...fields._field import Field
from ...fields._statistics import holds_codes
from ._gdal import FAILURES

TILE = 256
OVERVIEW_METHODS = ("nearest", "average", "mode", "bilinear", "cubic", "lanczos", "rms", "none")
# Level 1 deflates several times as fast as GDAL's usual 6, and few files grow by much.
_DEFAULTS = {"compress": "deflate", "zlevel": "1", "bigtiff": "if_safer"}
_PLAIN_DEFAULTS = {
    "tiled": "yes",
    "blockxsize": str(TILE),
    "blockysize": str(TILE),
    "interleave": "band",
}
_PREDICTED = ("deflate", "lzw", "zstd")  # the codecs that gain from a predictor
_REFUSED = {
    "makes a side file, and gridatlas writes one file": ("tfw", "rpb", "rpctxt"),
    "would drop the tags that place and describe the map": ("profile",),
    "would reproject by GDAL; use --to": (
        "tiling_scheme",
        "target_srs",
        "res",
        "extent",
        "zoom_level",
    ),
    "is set by --alpha (alpha=)": ("alpha", "add_alpha"),
    "is set by --overviews (overviews=)": (
        "overviews",
        "overview_resampling",
        "resampling",
        "copy_src_overviews",
    ),
    "would change the values; use --out-dtype (dtype=)": ("nbits", "pixeltype"),
}


def creation_options(given: Mapping[str, Any] | None, is_cog: bool) -> dict[str, str]:
    """The user's options over our own, in lower case. Any that GDAL does not know is an error."""
    if not isinstance(given or {}, Mapping):
        raise InputError(
            f'Creation options are a dict, as in {{"compress": "zstd"}}, not {given!r:.60}.'
        )
    chosen = {str(key).strip().lower(): _as_text(value) for key, value in (given or {}).items()}
    for reason, keys in _REFUSED.items():
        if refused := chosen.keys() & keys:
            raise InputError(f"The creation option {min(refused).upper()} {reason}.")
    if chosen:
        _check_with_gdal(chosen, "COG" if is_cog else "GTiff")
    defaults = _DEFAULTS | {"num_threads": str(get_threads())} | ({} if is_cog else _PLAIN_DEFAULTS)
    level = defaults.pop("zlevel")
    if chosen.get("compress", "deflate") == "deflate":
        defaults["level" if is_cog else "zlevel"] = level
    if chosen.get("tiled") in ("no", "false", "off", "0"):
        del defaults["blockxsize"], defaults["blockysize"]
    if not is_cog and chosen.get("compress") in ("jpeg", "webp"):
        defaults["interleave"] = "pixel"
    return defaults | chosen


def takes_predictor(options: Mapping[str, str]) -> bool:
    return "predictor" not in options and options["compress"] in _PREDICTED


def _as_text(value: object) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else str(value).strip().lower()


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(record.getMessage())


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """GDAL's warnings, which rasterio only logs."""
    logger, handler = logging.getLogger("rasterio"), _Complaints()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(min(logger.getEffectiveLevel(), logging.WARNING))
    try:
        yield handler.texts
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _check_with_gdal(options: Mapping[str, str], driver: str) -> None:
    """GDAL ignores an option or a value that it does not know, so try them on a small picture."""
    size = {"width": 16, "height": 16, "count": 3, "dtype": "uint8"}
    with (
        _complaints() as texts,
        rasterio.open("", "w", driver="MEM", **size) as small,
        rasterio.MemoryFile(ext=".tif") as trial,
        suppress(*FAILURES),  # an option may not suit this picture, and yet suit the user's
    ):
        rasterio.shutil.copy(small, trial.name, driver=driver, **options)
    for text in texts:
        if "creation option" in text or "not recognised" in text:
            raise InputError(f"GDAL refuses a creation option: {text.partition(' in ')[2] or text}")


def overview_method(field: Field, given: str | None, is_cog: bool) -> str | None:
    """A COG always has overviews, unless it is told "none"."""
    if given is not None:
        method = choose(
            "nearest" if given == "near" else given, OVERVIEW_METHODS, "method for overviews"
        )
        return None if method == "none" else method
    if not is_cog:
        return None
    if holds_codes(field):
        return "mode"
    return "average" if field.valid_range is None else "nearest"  # GDAL would average codes in


def build_overviews(dataset: Any, method: str) -> None:
    """Halve the raster until it fits one tile, and at least once."""
    factors = [2]
    while max(dataset.shape) > factors[-1] * TILE:
        factors.append(2 * factors[-1])
    if max(dataset.shape) > 1:
        dataset.build_overviews(factors, Resampling[method])
