"""PDS and ISIS labels: images and SHARAD volumes."""

import re

from ... import _limits
from ..._files import reading
from ..._text import decode
from .._request import Request
from .._source import Evidence, Source, Stored


class VolumeSource(Source):
    def stored(self, variable: str | None) -> Stored:
        from ._volume import Volume

        field = Volume(self.request.path).field
        return Stored(
            field.name,
            field.data,
            {"_FillValue": field.nodata},
            Evidence(field.grid),
            axes=field.axes,
            band_names=field.band_names,
            paths=field.paths,
        )


def open_source(request: Request, head: bytes) -> Source | None:
    if b"PDS_VERSION_ID" not in head and b"<Product_Observational" not in head:
        return None
    with reading(request.path) as stream:
        text = decode(stream.read(_limits.LABEL_BYTES.most))
    is_image = re.search(r"\^(IMAGE|\w*QUBE)\s*=|Array_2D", text)
    return None if is_image else VolumeSource(request)
