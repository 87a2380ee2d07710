"""From what a reader hands over to a field, through the decoder and the placer."""

from typing import Any, NamedTuple

from ..grids._field import Field
from ..grids._indexing import without_dask
from ..grids._missing import checked_nodata
from ._attributes import true_type
from ._decode import decode
from ._place import place
from ._request import Request
from ._source import Stored


class Assembled(NamedTuple):
    field: Field
    data: Any  # the field's data, still as a dask array if they were one


def assemble(stored: Stored, request: Request) -> Field:
    return assemble_keeping_dask(stored, request).field


def assemble_keeping_dask(stored: Stored, request: Request) -> Assembled:
    dtype = true_type(stored.values.dtype, stored.attributes, stored.name)
    data, nodata, meaning = decode(stored, checked_nodata(request.nodata, dtype))
    data, grid, nodata = place(data, nodata, stored.evidence, request)
    # Values with no evidence of their place have as many leading axes as their grid leaves them.
    lead = data.ndim - len(grid.shape)
    axes = dict(list(stored.axes.items())[:lead]) if len(stored.axes) >= lead else {}
    field = Field(
        without_dask(data),
        grid,
        nodata,
        band_names=stored.band_names,
        axes=axes,
        axis_attrs=stored.axis_attrs,
        coords=stored.coords,
        paths=tuple(stored.paths),
        **meaning,
    )
    return Assembled(field, data)
