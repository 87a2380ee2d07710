"""A raster's own column and row numbers as a CRS, which PROJ derives by an affine conversion."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyproj

from ..errors import InputError

if TYPE_CHECKING:
    from ._raster import RasterGrid

_PREFERRED_KEYS = ("i", "j", "abs_col", "abs_row")
# EPSG's codes for the method, and for its parameters in X = A0 + A1 x + A2 y, Y = B0 + B1 x + B2 y.
_AFFINE_METHOD = 9624
_AFFINE_PARAMETERS = {"A0": 8623, "A1": 8624, "A2": 8625, "B0": 8639, "B1": 8640, "B2": 8641}
_AGREEMENT = 1e-6  # of a cell


def index_crs(grid: "RasterGrid") -> pyproj.CRS:
    bound = grid.crs if grid.crs.is_bound else None
    base = grid.crs.source_crs if bound else grid.crs
    assert base is not None
    if base.type_name != "Projected CRS":
        raise InputError(
            f"PROJ derives an index CRS only from a projected one, and {grid} is not projected. "
            "Use ~grid.transform, which gives columns and rows."
        )
    names, to_index = _index_axes(grid)
    # The conversion takes the base's coordinates in their own order, which may be northing first.
    for order in ([2, 0, 1], [2, 1, 0]):
        derived = _derive(base, f"{grid.name or 'Raster'} index", names, to_index[:, order])
        if _agrees(grid, base, derived, to_index):
            described = derived.to_json_dict()
            return (
                pyproj.CRS.from_json_dict(bound.to_json_dict() | {"source_crs": described})
                if bound
                else derived
            )
    raise InputError(f"PROJ cannot derive an index CRS from {base.name}. Use ~grid.transform.")


def _index_axes(grid: "RasterGrid") -> tuple[list[str], Any]:
    """The two address keys, and the 2 × 3 matrix that takes (x, y, 1) to their values."""
    numbering = grid._numbering
    (top, left), rows = numbering.offset, numbering.whole_shape[0]
    u, v, one = np.array(~grid.transform).reshape(3, 3)  # from the outer corner
    at_centers = {"column": u + (left - 0.5) * one, "row": v + (top - 0.5) * one}
    at_centers["row_up"] = (rows - 1) * one - at_centers["row"]
    rules = sorted(numbering.keys.items(), key=lambda item: item[0] not in _PREFERRED_KEYS)
    rules += [("column", ("column", 0)), ("row", ("row", 0))]
    names, matrix = [], []
    for wanted in (("column",), ("row", "row_up")):
        name, (quantity, first) = next(rule for rule in rules if rule[1][0] in wanted)
        names.append(name)
        matrix.append(at_centers[quantity] + (first + (grid._options["index_shift"] or 0)) * one)
    return names, np.array(matrix)


def _derive(base: pyproj.CRS, name: str, axes: list[str], terms: Any) -> pyproj.CRS:
    """`terms` are A0, A1, A2 and B0, B1, B2."""
    parameters = [
        {
            "name": key,
            "value": value,
            "unit": "metre" if key.endswith("0") else "unity",
            "id": {"authority": "EPSG", "code": code},
        }
        for (key, code), value in zip(
            _AFFINE_PARAMETERS.items(), terms.ravel().tolist(), strict=True
        )
    ]
    method = {
        "name": "Affine parametric transformation",
        "id": {"authority": "EPSG", "code": _AFFINE_METHOD},
    }
    # PROJ has no unit for cells, and with any other than the metre it would scale them.
    system = [
        {"name": axis, "abbreviation": axis, "direction": direction, "unit": "metre"}
        for axis, direction in zip(axes, ("east", "north"), strict=True)
    ]
    return pyproj.CRS.from_json_dict(
        {
            "type": "DerivedProjectedCRS",
            "name": f"{name} ({', '.join(axes)})",
            "base_crs": base.to_json_dict(),
            "conversion": {"name": name, "method": method, "parameters": parameters},
            "coordinate_system": {"subtype": "Cartesian", "axis": system},
        }
    )


def _agrees(grid: "RasterGrid", base: pyproj.CRS, derived: pyproj.CRS, to_index: Any) -> bool:
    """Whether PROJ gives three corners of the raster the numbers that it should."""
    rows, cols = grid.shape
    corners = np.array(grid.transform).reshape(3, 3) @ [[0, cols, 0], [0, 0, rows], [1, 1, 1]]
    found = pyproj.Transformer.from_crs(base, derived, always_xy=True).transform(*corners[:2])
    return bool(np.abs(np.array(found) - to_index @ corners).max() < _AGREEMENT)
