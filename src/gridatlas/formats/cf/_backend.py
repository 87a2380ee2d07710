"""Our lazy arrays as xarray's."""

from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from ...core._sources import BlockSource


class _Wrapped(BackendArray):
    def __init__(self, data: BlockSource) -> None:
        self.data, self.shape, self.dtype = data, data.shape, data.dtype

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, lambda at: np.asarray(self.data[at])
        )


def indexed(data: BlockSource) -> Any:
    return indexing.LazilyIndexedArray(_Wrapped(data))
