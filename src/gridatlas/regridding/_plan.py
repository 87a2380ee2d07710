"""The methods, and what every plan is: a way between grids that holds no values."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ..core._arrays import Array
from ..core._blocks import Block, Tiling
from ..core._notices import choose
from ..core._sources import Data
from ..core._threads import Progress
from ..errors import InputError
from ..fields._meaning import Meaning, as_floats
from ..grids._grid import Grid

MethodName = Literal[
    "nearest", "bilinear", "cubic", "lanczos", "conservative", "majority", "min", "max", "median",
    "near", "average", "mode", "med", "sum",
]  # fmt: skip


class Method(NamedTuple):
    name: str
    by_area: bool  # whether it weighs overlaps; if not, it takes a value at each target centre
    averages: bool  # whether it gives new floats; if not, it gives the source's own stored values
    for_classes: str | None = (
        None  # the like method for class codes, if this one does not suit them
    )
    default_coverage: float = 0.0

    @property
    def ranks(self) -> bool:
        """Whether it chooses among the values by their size."""
        return not self.averages and self.for_classes is not None

    @property
    def overshoots(self) -> bool:
        """Whether a result can lie beyond the range of the source."""
        return self.name in ("cubic", "lanczos")


METHODS = {
    method.name: method
    for method in (
        Method("nearest", by_area=False, averages=False),
        *(
            Method(name, by_area=False, averages=True, for_classes="nearest", default_coverage=0.5)
            for name in ("bilinear", "cubic", "lanczos")
        ),
        Method("conservative", by_area=True, averages=True, for_classes="majority"),
        Method("majority", by_area=True, averages=False),
        *(
            Method(name, by_area=True, averages=False, for_classes="majority")
            for name in ("min", "max", "median")
        ),
    )
}
GDAL_NAMES = {"near": "nearest", "average": "conservative", "mode": "majority", "med": "median"}
GDAL_NAMES["sum"] = "conservative"  # with totals


def method_named(name: str) -> Method:
    spelled = choose(name, [*METHODS, *GDAL_NAMES], "method")
    return METHODS[GDAL_NAMES.get(spelled, spelled)]


def check_options(
    name: str, min_coverage: float | None, totals: bool
) -> tuple[Method, float, bool]:
    """The method, the valid share that a target cell needs, and whether totals are shared out."""
    method, totals = method_named(name), bool(totals) or name.strip().lower() == "sum"
    if totals and method.name != "conservative":
        raise InputError("Totals can be shared out by the conservative method alone.")
    if min_coverage is None:
        return method, method.default_coverage, totals
    if not isinstance(min_coverage, int | float | np.number) or not 0 <= min_coverage <= 1:
        raise InputError(f"min_coverage is a share from 0 to 1, not {min_coverage!r}.")
    return method, float(min_coverage), totals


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
