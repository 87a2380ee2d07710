"""Block sources made from functions, for the regridding drivers. They pickle as values."""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from ..core._arrays import Array
from ..core._blocks import Block, Tiling
from ..core._sources import BlockSource, stored_tiling


class LazyArray(BlockSource):
    def __init__(
        self,
        shape: tuple[int, ...],
        dtype: DTypeLike,
        fetch: Callable[[Block], Array],
        tiling: Tiling | None = None,
        is_series: bool = False,
    ) -> None:
        super().__init__(dtype, tiling or stored_tiling(shape, None), is_series)
        self.fetch = fetch

    def read(self, block: Block) -> Array:
        return self.fetch(block)

    def __reduce__(self) -> tuple[Callable[[Array], Array], tuple[Array]]:
        return np.asarray, (self[...],)


def chunk_blocks(data: BlockSource) -> list[Block]:
    return data.tiling.for_walking(2)[-2:].chunks()
