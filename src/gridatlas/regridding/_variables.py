"""The rules for a file or a Dataset of many variables.

They go to one grid, and share their plans. A map of class codes is never averaged, and the two
components of a vector move together.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeVar

from ..errors import InputError
from ..fields._components import vector_pairs
from ..fields._field import Field
from ..fields._statistics import holds_codes
from ..grids._grid import Grid
from ._plan import METHODS, Method, Plan, check_options, method_named
from ._regrid import plan
from ._regridder import Regridder
from ._target import resolve
from ._vectors import VECTOR_METHODS

_Name = TypeVar("_Name", bound=Hashable)


class Planner:
    """The arguments of `regrid`, as plans for any fields on the grids `sources`.

    The target may be a `Regridder`. Options that are None are then its own.
    """

    def __init__(
        self,
        sources: Sequence[Grid],
        target: Any,
        method: str | None = None,
        *,
        res: float | Sequence[float] | None = None,
        shape: Sequence[int] | None = None,
        bounds: Sequence[float] | None = None,
        min_coverage: float | None = None,
        totals: bool | None = None,
        is_shared: bool = False,
    ) -> None:
        self.weights = target if isinstance(target, Regridder) else None
        if self.weights is not None:
            if method is not None and method_named(method).name != self.weights.method:
                raise InputError(
                    f"These weights are for the {self.weights.method} method, not for {method}. "
                    "Leave the method out, or build a Regridder for it."
                )
            target, method = self.weights.target, method or self.weights.method
            min_coverage = self.weights.min_coverage if min_coverage is None else min_coverage
            totals = self.weights.totals if totals is None else totals
        self.is_shared = is_shared
        method = "nearest" if method is None else method
        self.method, self.min_coverage, self.totals = check_options(
            method, min_coverage, bool(totals)
        )
        self.target = resolve(target, sources, res, bounds, shape)
        self._plans: dict[tuple[object, ...], Plan] = {}

    def plan_for(self, fields: Sequence[Field]) -> Plan:
        """The plan for a mosaic, by the method that was asked for."""
        return self._plan(fields, self.method, self.totals)

    def plan_for_variable(self, fields: Sequence[Field]) -> Plan:
        """The plan for one variable among many, by the like method if it holds class codes."""
        if self.method.for_classes and holds_codes(fields[0]):
            return self._plan(fields, METHODS[self.method.for_classes], False)
        return self.plan_for(fields)

    def _plan(self, fields: Sequence[Field], method: Method, totals: bool) -> Plan:
        if self.weights is not None:
            self.weights._check_source(fields[0])
            if method.by_area or method == self.method:  # the area methods have the same weights
                return self.weights._plan_with(method.name, self.min_coverage, totals)
        grids = [field.grid for field in fields]
        key = method, *grids
        if key not in self._plans:
            self._plans[key] = plan(
                grids,
                self.target,
                method.name,
                min_coverage=self.min_coverage,
                totals=totals,
                is_shared=self.is_shared,
            )
        return self._plans[key]

    def vector_pairs(self, variables: Mapping[_Name, Field]) -> list[tuple[_Name, _Name]]:
        """The variables to move as vectors: those whose standard names make them a pair."""
        if self.totals or self.method.name not in VECTOR_METHODS:
            return []
        attrs: dict[Hashable, Any] = {name: field.attrs for name, field in variables.items()}
        return vector_pairs(attrs, {name: (f.grid, f.data.ndim) for name, f in variables.items()})
