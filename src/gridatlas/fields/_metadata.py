"""What a file says of itself: which of it stays true as a field changes, and its history."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from .. import __version__
from ..core._notices import listing
from ..errors import InputError

Attributes = Mapping[str, Any]
HISTORY = "history"
# Names are matched in lower case, with "_" between their words.
_OF_PLACE = re.compile(
    r"(^|_)(geospatial(?!_vertical)|spatial|bounds|bbox|extent|corner|geotransform|grid(header)?"
    r"|proj4?|projection|crs|srs|epsg|d[xy]|truelat\d|(min|max)?(lat|lon|latitude|longitude)s?)(_|$)"
    r"|bounding|ernmost|^(?!time|temporal|tifftag|geospatial_vertical).*resolution"
)
_OF_TIME = re.compile(r"time_?coverage|^range_?(beginning|ending)|^(start|end|stop)_(time|date)")
_OF_VALUES = re.compile(
    r"^(statistics_|tifftag_m..samplevalue$|(actual|data)_(range|min|max)(imum)?$)"
)
# Where the parts of a mosaic or a series differ in these, all of them are owed a mention.
_CREDIT = re.compile(r"licen[cs]e|copyright|acknowledg|institution|creator|credit|citation|artist")
_MOST_CREDITS = 20


def _without(attrs: Attributes, names: re.Pattern[str]) -> dict[str, Any]:
    def words(key: str) -> str:
        return re.sub(r"(?<=[a-z])(?=[A-Z])|\W+", "_", str(key)).lower()

    return {key: value for key, value in attrs.items() if not names.search(words(key))}


def without_place(attrs: Attributes) -> dict[str, Any]:
    """Without the bounds, resolution and projection, which a new grid makes false."""
    return _without(attrs, _OF_PLACE)


def without_times(attrs: Attributes) -> dict[str, Any]:
    """Without the span of time, which another choice of maps makes false."""
    return _without(attrs, _OF_TIME)


def without_statistics(attrs: Attributes, others: Collection[str] = ()) -> dict[str, Any]:
    """Without the range of the values, which almost any job makes false, and without `others`."""
    return {key: value for key, value in _without(attrs, _OF_VALUES).items() if key not in others}


def in_common(parts: Sequence[Attributes]) -> dict[str, Any]:
    """What all the parts agree on, and the credits of each."""
    shared = {}
    for key in dict.fromkeys(key for part in parts for key in part):
        texts = list(dict.fromkeys(str(part[key]) for part in parts if key in part))
        if len(texts) == 1 and all(key in part for part in parts):
            shared[key] = parts[0][key]
        elif _CREDIT.search(str(key).lower()):
            shared[key] = listing(texts, _MOST_CREDITS, "; ")
    return shared


def with_history(attrs: Attributes, step: str) -> dict[str, Any]:
    """With a line added to the history, as section 2.6.2 of the CF conventions asks."""
    line = f"{_now():%Y-%m-%dT%H:%M:%SZ} gridatlas {__version__}: {step}"
    line = line.encode("utf-8", "replace").decode()  # an input's name need not be valid UTF-8
    key = next((key for key in attrs if key.lower() == HISTORY), HISTORY)
    earlier = attrs.get(key, "")
    lines = [earlier] if isinstance(earlier, str) else np.ravel(earlier).astype(str).tolist()
    others = {other: value for other, value in attrs.items() if other != key}
    return others | {HISTORY: "\n".join([*filter(None, lines), line])}


def _now() -> datetime:
    """``SOURCE_DATE_EPOCH``, the convention of reproducible builds, may say what time it is."""
    stated = os.environ.get("SOURCE_DATE_EPOCH")
    try:
        return datetime.fromtimestamp(int(stated), UTC) if stated else datetime.now(UTC)
    except (ValueError, OverflowError, OSError):
        raise InputError(f"SOURCE_DATE_EPOCH must be seconds since 1970, not {stated!r}.") from None
