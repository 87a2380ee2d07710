"""What every plan is: a way from some grids to another, which holds geometry and no values."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ..core._arrays import Array
from ..core._blocks import Block, Tiling
from ..core._sources import Data
from ..core._threads import Progress
from ..grids._grid import Grid
from ..grids._meaning import Meaning, as_floats
from ._methods import Method


@dataclass(frozen=True, eq=False, repr=False)
class Plan(ABC):
    """How to regrid any fields on `sources`, which make one mosaic, to `target`.

    A plan may keep what it has worked out, but pickles without it.
    """

    sources: tuple[Grid, ...]
    target: Grid
    method: Method
    min_coverage: float
    totals: bool
    is_shared: bool = False  # whether it will serve several variables

    def __repr__(self) -> str:
        sources = ", ".join(map(str, self.sources))
        return f"<Plan: {self.method.name} from {sources} to {self.target}, by {self.route}>"

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @property
    @abstractmethod
    def route(self) -> str:
        """The way in which the plan finds places or overlaps, in words."""

    @property
    @abstractmethod
    def tiling(self) -> Tiling:
        """The blocks of a target map that are cheapest to compute."""

    @abstractmethod
    def fill(
        self,
        block: Block,
        maps: Sequence[Data],
        nodata: Array,
        out: Array,
        progress: Progress | None = None,
    ) -> None:
        """Compute a block of the result, leading axes included, into `out`.

        `maps` are what `prepare` gave. `nodata` marks the gaps in them and in the result, and has
        the result's type.
        """

    def prepare(self, stored: Sequence[Data], meanings: Sequence[Meaning]) -> list[Data]:
        """Each source's values as the method takes them. For an average, gaps become NaN."""
        if not self.method.averages:
            return list(stored)
        if not self.totals:  # a mean can be unpacked afterwards, but offsets do not add up
            meanings = [dataclasses.replace(each, scale=1.0, offset=0.0) for each in meanings]
        return list(map(as_floats, stored, self.sources, meanings))

    @cached_property
    def shifted_sources(self) -> list[Grid]:
        """The sources with the target's datum shift if they share its datum, so that it cancels."""
        return [source._on_datum_of(self.target) for source in self.sources]

    def split(self, block: Block) -> tuple[Block, Block]:
        """A block of the result, as its part of the leading axes and its part of a map."""
        return block[: -len(self.target.shape)], block[-len(self.target.shape) :]
