"""From what a reader hands over to a field, through the decoder and the placer."""

from ..core._missing import checked_nodata
from ..fields._field import Field
from ..fields._meaning import Origin
from ._source import Request, Stored
from .decoding._decode import decode
from .decoding._packing import true_type
from .placing._place import place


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
        paths=tuple(stored.paths),
        **meaning,
    )
    is_masked = stored.absent is not None and "_FillValue" not in stored.attributes
    return (
        field._with_origin(Origin(dtype, None)) if is_masked and request.nodata is None else field
    )
