"""From what a reader hands over to a field, through the decoder and the placer."""

import re
from collections.abc import Mapping
from typing import Any

from ..core._missing import checked_nodata
from ..fields._field import Field
from ..fields._meaning import Origin
from ..fields._metadata import without_statistics
from ._source import Request, Stored
from .decoding._decode import KNOWN_ATTRIBUTES, decode
from .decoding._packing import true_type
from .placing._place import place

# These say how a file is laid out, and would mislead a reader of any other file.
_OF_THE_CONTAINER = re.compile(
    r"_|structmetadata|hdfeosversion|coordinates$|external_variables$|featuretype$|gridatlas|dods"
)


def assemble(stored: Stored, request: Request) -> Field:
    dtype = true_type(stored.values.dtype, stored.attributes, stored.name)
    data, nodata, meaning = decode(stored, checked_nodata(request.nodata, dtype))
    data, grid, nodata = place(data, nodata, stored.evidence, request)
    # Values with no evidence of their place have as many leading axes as their grid leaves them.
    lead = data.ndim - len(grid.shape)
    axes = dict(list(stored.axes.items())[:lead]) if len(stored.axes) >= lead else {}
    field = Field(
        data,
        grid,
        nodata,
        band_names=stored.band_names,
        axes=axes,
        axis_attrs=stored.axis_attrs,
        coords=stored.coords,
        file_attrs=without_statistics(_of_the_content(stored.file_attrs)),
        band_attrs=[without_statistics(tags, KNOWN_ATTRIBUTES) for tags in stored.band_attrs],
        paths=tuple(stored.paths),
        **meaning,
    )
    is_masked = stored.absent is not None and "_FillValue" not in stored.attributes
    return (
        field._with_origin(Origin(dtype, None)) if is_masked and request.nodata is None else field
    )


def is_of_the_container(key: str) -> bool:
    return bool(_OF_THE_CONTAINER.match(key.lower()))


def _of_the_content(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in attrs.items() if not is_of_the_container(key)}
