"""The resampling methods, and the options that go with each."""

from typing import NamedTuple

import numpy as np

from ..core._notices import choose
from ..errors import InputError


class Method(NamedTuple):
    name: str
    by_area: bool  # whether it weighs overlaps; if not, it takes a value at each target centre
    for_classes: str | None = None  # if it averages, the like method for a map of class codes
    default_coverage: float = 0.0

    @property
    def averages(self) -> bool:
        """Whether it gives new floats. Any other method gives the source's own stored values."""
        return self.for_classes is not None


METHODS = {
    method.name: method
    for method in (
        Method("nearest", by_area=False),
        Method("bilinear", by_area=False, for_classes="nearest", default_coverage=0.5),
        Method("conservative", by_area=True, for_classes="majority"),
        Method("majority", by_area=True),
    )
}


def method_named(name: str) -> Method:
    return METHODS[choose(name, METHODS, "method")]


def check_options(name: str, min_coverage: float | None, totals: bool) -> tuple[Method, float]:
    """The method, and the valid share that a target cell needs."""
    method = method_named(name)
    if totals and method.name != "conservative":
        raise InputError("Totals can be shared out by the conservative method alone.")
    if min_coverage is None:
        return method, method.default_coverage
    if not isinstance(min_coverage, int | float | np.number) or not 0 <= min_coverage <= 1:
        raise InputError(f"min_coverage is a share from 0 to 1, not {min_coverage!r}.")
    return method, float(min_coverage)
