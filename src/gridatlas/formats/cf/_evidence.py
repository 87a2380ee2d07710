"""Which dimensions of a CF variable are its map's, and what its file says of their place."""

import json
import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...catalog._definition import from_definition
from ...core._arrays import Array, Pair
from ...core._notices import listing, warn
from ...errors import FormatError, InputError
from ...fields._meaning import Meaning
from ...grids._grid import Grid
from ...projections._figure import bodies
from ...projections._select import crs_text, load_crs, projection_for
from .. import _tags
from .._source import Axis, Evidence, Stored
from ..decoding._decode import decode
from ..decoding._packing import numbers_of
from ._encode import GRID_TAG, MAPPING
from ._grid_out import coordinates, dimensions, grid_mapping
from ._mapping import StatedCrs, metres_in, radians_in, stated_crs
from ._model import Contents, Variable, groups_above

_ANGLE_UNITS = {
    "lon": r"degrees?[_ ]?(e|east|longitude)",
    "lat": r"degrees?[_ ]?(n|north|latitude)",
}
_ANGLE_NAMES = {
    "lon": r"(x|nav_|cell_|grid_?)?lon(g|gitude)?s?(_[muv]|_rho|_?2d|_?\d+)?|g\d_lon_\d+",
    "lat": r"(x|nav_|cell_|grid_?)?lat(itude)?s?(_[muv]|_rho|_?2d|_?\d+)?|g\d_lat_\d+",
}
_PLANE_NAMES = {
    "x": r"x|xc|xgrid|xdim|rlon|easting|grid_longitude|projection_x(_angular)?_coordinate",
    "y": r"y|yc|ygrid|ydim|rlat|northing|grid_latitude|projection_y(_angular)?_coordinate",
}
OWN_CRS_KEYS: tuple[str, ...] = "_CRS", "esri_pe_string", "proj:wkt2", "proj:code", "proj:epsg"
# The names under which files that do not follow CF keep a projection. GDTYP is the I/O API's.
_OTHER_CONVENTIONS = re.compile(
    r"(.*[_ :])?(proj(4|def|str|ection)?|crs|srs|wkt|epsg|gdtyp|mapprojection)([_ :4].*)?", re.I
)
_WIDEST_SCAN = 0.2  # radians: the Earth from a geostationary orbit is narrower than twice this
_SINGLE_PRECISION = 1e-7  # relative: other tools may store our coordinates as float32
_NEAR_ZERO = 1e-9  # for coordinates of 0, which have no relative error
_SAME_PLACE = 1e-4  # degrees: more than float32's rounding, and less than any nest's move


def role_of(variable: Variable) -> str | None:
    """ "lon" or "lat" for true ones, "x" or "y" for those of a map's plane, or None."""
    standard, units = variable.text("standard_name").lower(), variable.text("units")
    clues = (
        (_PLANE_NAMES, standard),
        ({"lon": "longitude", "lat": "latitude"}, standard),
        ({"x": "rlon", "y": "rlat"}, variable.short_name),
        (_ANGLE_UNITS, units),
        (_ANGLE_NAMES, variable.short_name),
        (_PLANE_NAMES, variable.text("axis")),
        (_PLANE_NAMES, variable.short_name),
    )
    if variable.values.dtype.kind not in "iuf":
        return None
    for patterns, clue in clues:
        for role, pattern in patterns.items():
            if re.fullmatch(pattern, clue, re.I):
                return role
    return None


def physical(variable: Variable) -> Array:
    """A coordinate's values through the decoder, as the decimals that were meant."""
    attrs = {key: value for key, value in variable.attrs.items() if not key.startswith("valid_")}
    stored = Stored(
        variable.name, np.asarray(variable.values), attrs, default_fill=variable.default_fill
    )
    values, nodata, meaning = decode(stored)
    missing = values == nodata
    if values.dtype == np.float32 and values.size < 2**17:
        values = values.astype(str)
    packing = Meaning(scale=meaning["scale"], offset=meaning["offset"])
    return np.where(missing, np.nan, packing.physical(values, float))


class MapCoordinates(NamedTuple):
    """The variables that place a map. Each pair is (y, x)."""

    axes: tuple[Variable, Variable] | None
    places: tuple[Variable, Variable] | None
    dims: tuple[str, ...]


@dataclass(frozen=True)
class Survey:
    """One variable among the others of its file."""

    contents: Contents
    variable: Variable

    def related(self) -> list[Variable]:
        """What may be its coordinates: those it names, then those on its own dimensions."""
        variable = self.variable
        sizes = dict(zip(variable.dims, variable.values.shape, strict=True))
        groups = list(groups_above(variable))
        nearby = [
            other
            for group in groups
            for other in self.contents.variables.values()
            if other.name.rpartition("/")[0] == group and other.dims
        ]
        nearby.sort(key=lambda other: other.dims != (other.short_name,))
        unique = {
            each.name: each for each in self.contents.named_by("coordinates", variable) + nearby
        }
        return [
            other
            for other in unique.values()
            if other is not variable
            and all(
                sizes.get(dim) == n for dim, n in zip(other.dims, other.values.shape, strict=True)
            )
        ]

    def map_coordinates(self) -> MapCoordinates:
        single: dict[str | None, Variable] = {}
        full: dict[str | None, Variable] = {}
        for other in self.related():
            if other.dims:
                (single if len(other.dims) == 1 else full).setdefault(role_of(other), other)
        places = None
        if "lat" in full and "lon" in full and set(full["lat"].dims) == set(full["lon"].dims):
            places = full["lat"], full["lon"]
        angles = (single["lat"], single["lon"]) if {"lat", "lon"} <= single.keys() else None
        plane = (single["y"], single["x"]) if {"y", "x"} <= single.keys() else None
        if plane and angles and self.mapping(plane) is None:
            plane = None  # mere indices beside the longitudes and latitudes
        axes = plane or angles
        if axes and axes[0].dims != axes[1].dims:
            return MapCoordinates(axes, places, axes[0].dims + axes[1].dims)
        if places:
            return MapCoordinates(None, places, self._map_dims(places[0]))
        return MapCoordinates(None, angles, angles[0].dims if angles else ())

    def _map_dims(self, places: Variable) -> tuple[str, ...]:
        """WRF repeats its longitudes and latitudes for each time, on a first dimension."""
        own = places.dims[-2:]
        return tuple(dim for dim in self.variable.dims if dim in own)

    def mapping_name(self, axes: tuple[Variable, Variable] | None) -> str:
        """In the extended form, "name: x y other: lat lon", the one for these coordinates."""
        text = self.variable.text("grid_mapping")
        entries = re.findall(r"([^\s:]+):\s*((?:[^\s:]+(?:\s+|$))*)", text)
        if not entries:
            return text
        wanted = {axis.short_name for axis in axes or ()}
        fitting = [
            name
            for name, listed in entries
            if wanted & {word.rpartition("/")[2] for word in listed.split()}
        ]
        return str((fitting or [entries[0][0]])[0])

    def mapping(self, axes: tuple[Variable, Variable] | None) -> Variable | None:
        if name := self.mapping_name(axes):
            return self.contents.find(name, self.variable)
        usual = (self.contents.find(name, self.variable) for name in (MAPPING, "crs"))
        return next((found for found in usual if found is not None), None) or self._own_crs()

    def _mapping_of_others(self, axes: tuple[Variable, Variable]) -> Variable | None:
        """The one mapping that others on these axes have. GDAL once gave it to band 1 alone."""
        if self.mapping_name(axes):  # one that is named but absent is an error of its own
            return None
        others = (Survey(self.contents, each) for each in self.contents.variables.values())
        found = {
            mapping.name: mapping
            for other in others
            if other.variable.text("grid_mapping")
            and all(any(axis is each for each in other.related()) for axis in axes)
            and (mapping := other.mapping(axes))
        }
        return found.popitem()[1] if len(found) == 1 else None

    def _own_crs(self) -> Variable | None:
        """A mapping for the CRS that GDAL's Zarr, ArcGIS or STAC put on the variable itself."""
        attrs = self.variable.attrs
        stated = next((attrs[key] for key in OWN_CRS_KEYS if attrs.get(key) is not None), None)
        if stated is None:
            return None
        if isinstance(stated, dict):
            projjson = stated.get("projjson") and json.dumps(stated["projjson"])
            stated = stated.get("wkt") or projjson or stated.get("url")
        text = f"EPSG:{stated}" if str(stated).isdecimal() else str(stated)
        try:
            load_crs(text)
        except InputError:  # such as "unknown"; longitudes and latitudes may still place it
            return None
        return Variable("", (), np.zeros(()), {"crs_wkt": text})

    def unread_georeferencing(self) -> str:
        """Why a variable has no CRS although its file seems to state one; or nothing."""
        stated = [*self.variable.attrs]
        stated += [key for attrs in self.contents.group_attrs.values() for key in attrs]
        stated += [each.short_name for each in self.contents.variables.values()]
        found = [key for key in dict.fromkeys(stated) if _OTHER_CONVENTIONS.fullmatch(str(key))]
        if not found:
            return ""
        return (
            f"{self.variable.name or 'The array'} has its projection in a convention that "
            f"gridatlas does not read ({listing(found)}). Name its grid with --grid (grid=), or "
            "if it has x and y coordinates, its CRS with --source-crs (crs=)."
        )

    def tagged_grid(self, mapping: Variable | None) -> Grid | None:
        if mapping is None or GRID_TAG not in mapping.attrs:
            return None
        with _tags.loaded(mapping.attrs[GRID_TAG], self.variable.name) as tag:
            return from_definition(tag["grid"])

    def is_still_on(self, grid: Grid, mapping: Variable) -> bool:
        """Whether the variable has not been cut, sorted or reprojected since we wrote it."""
        sizes = dict(zip(self.variable.dims, self.variable.values.shape, strict=True))
        if [sizes.get(dim) for dim in dimensions(grid)] != list(grid.shape):
            return False
        for name, (dims, values, _) in coordinates(grid, False).items():
            found = self.contents.find(name, self.variable)
            if found is None or set(found.dims) != set(dims):
                return False
            stored = np.asarray(found.values).transpose([found.dims.index(dim) for dim in dims])
            if not np.allclose(stored, values, rtol=_SINGLE_PRECISION, atol=_NEAR_ZERO):
                return False
        stated = mapping.attrs.get("crs_wkt", grid._crs)
        same = projection_for(crs_text(stated)).key == grid._projection.key
        return same or stated == grid_mapping(grid)["crs_wkt"]

    def evidence(self, overridden: bool) -> tuple[Evidence, tuple[str, ...]]:
        """The evidence, and the map's dimensions. `overridden` is set if the user gave a CRS."""
        axes, places, dims = self.map_coordinates()
        mapping = self.mapping(axes)
        tagged = self.tagged_grid(mapping)
        if tagged and mapping and not overridden and self.is_still_on(tagged, mapping):
            return Evidence(grid=tagged), dimensions(tagged)
        if not dims:
            return Evidence(), ()
        if mapping is None and axes and not places and role_of(axes[1]) == "x":
            mapping = self._mapping_of_others(axes)
        attrs = {} if mapping is None else mapping.attrs
        metres = self._metres(axes[1], attrs) if axes else None
        crs, why_no_crs = self._crs(mapping, axes, metres or 1.0)
        if crs and crs.defaults and not overridden:
            warn(
                f"The grid_mapping of {self.variable.name or 'the array'} lacks "
                f"{' and '.join(crs.defaults)}. PROJ's default is used, and may misplace the map. "
                "If it does, name the CRS with --source-crs (crs=)."
            )
        if crs and axes and role_of(axes[1]) == "lon" and _base_of(crs.text) != crs.text:
            is_rotated = not load_crs(crs_text(crs.text)).is_projected
            if not is_rotated:  # true longitudes and latitudes, as a cylindrical map's can be
                places, axes = places or axes, None
        if crs and not axes:
            crs = StatedCrs(_base_of(crs.text), crs.is_guess)
        return Evidence(
            crs=crs and crs.text,
            crs_is_guess=bool(crs and crs.is_guess),
            why_no_crs=why_no_crs,
            unread_crs="" if crs else self.unread_georeferencing(),
            y=axes and self._axis(axes[0], attrs, crs, overridden),
            x=axes and self._axis(axes[1], attrs, crs, overridden),
            lonlat=(lambda: self._places(places, dims)) if places else None,
        ), dims

    def _crs(
        self, mapping: Variable | None, axes: tuple[Variable, Variable] | None, metres: float
    ) -> tuple[StatedCrs | None, str]:
        name = self.variable.name or "The array"
        if mapping is None and (wanted := self.mapping_name(axes)):
            remedy = "Name its CRS with --source-crs (crs=), or its grid with --grid."
            if self.contents.is_in_memory:
                remedy = 'Open its file with decode_coords="all", use its Dataset, or give grid=.'
            return None, f"{name} names the grid_mapping {wanted}, which is not there. {remedy}"
        try:
            crs = None if mapping is None else stated_crs(mapping.attrs, metres, name)
        except FormatError as error:
            return None, f"{error} Name its CRS with --source-crs (crs=)."
        if crs is None and axes and role_of(axes[1]) == "lon":
            return StatedCrs(bodies()["earth"]["sphere"], is_guess=True), ""
        return crs, ""

    def _metres(self, axis: Variable, mapping: Any) -> float | None:
        """The length of a plane coordinate's unit, or None for the CRS's own or an angle."""
        units = axis.text("units")
        height = numbers_of(mapping, "perspective_point_height", axis.name)
        if len(height) and mapping.get("grid_mapping_name") == "geostationary":
            radians = radians_in(units)
            if units in ("", "1") and np.abs(physical(axis)).max() < _WIDEST_SCAN:
                radians = 1.0
            if radians is not None:  # PROJ's plane is the scan angle times the satellite's height
                return radians * float(height[0])
        return metres_in(units)

    def _axis(
        self, variable: Variable, mapping: Any, crs: StatedCrs | None, overridden: bool
    ) -> Axis:
        centers, units = physical(variable), variable.text("units")
        bounds = next(iter(self.contents.named_by("bounds", variable)), None)
        edges = None
        if bounds is not None and bounds.values.shape in ((len(centers), 2), (2, len(centers))):
            edges = physical(bounds) if bounds.dims[0] == variable.dims[0] else physical(bounds).T
        metres, radians = self._metres(variable, mapping), radians_in(units)
        in_degrees = crs is None or not load_crs(crs_text(crs.text)).is_projected
        if in_degrees and radians is not None:
            centers = centers * math.degrees(radians)
            edges = None if edges is None else edges * math.degrees(radians)
        is_stated = units.lower() not in ("", "1", "none", "unknown")
        if crs is not None and is_stated and not overridden and in_degrees == (metres is not None):
            raise FormatError(
                f"The coordinate {variable.name} is in {units!r}, which does not fit its CRS. "
                "Correct its units, or name its CRS with --source-crs (crs=)."
            )
        stored = variable.unpacking.dtype if variable.unpacking else None
        single = np.float32 in (variable.values.dtype, stored) or _is_single(centers)
        rounding = float(np.finfo(np.float32).eps) * np.nanmax(np.abs(centers)) if single else 0.0
        steps = numbers_of(mapping, "GeoTransform", variable.name)
        step = None
        if len(steps) == 6:
            step = abs(steps[1] if role_of(variable) in ("x", "lon") else steps[5])
        return Axis(variable.short_name, centers, edges, metres, 2 * rounding, step)

    def _places(self, places: tuple[Variable, Variable], dims: tuple[str, ...]) -> Pair:
        found = []
        for variable in places[::-1]:
            values = _first_map(variable, dims)
            own = [dim for dim in variable.dims if dim in dims]
            values = values.reshape(*values.shape, *[1] * (len(dims) - len(own)))
            own += [dim for dim in dims if dim not in own]
            degrees = math.degrees(radians_in(variable.text("units")) or math.radians(1))
            found.append(values.transpose([own.index(dim) for dim in dims]) * degrees)
        lon, lat = np.broadcast_arrays(*found)
        return lon, lat


def _first_map(variable: Variable, dims: tuple[str, ...]) -> Array:
    """Places that are repeated along other dimensions must be the same at both their ends."""
    ends = []
    for end in (0,) if set(variable.dims) <= set(dims) else (0, -1):
        values = variable.values[
            tuple(slice(None) if dim in dims else end for dim in variable.dims)
        ]
        ends.append(
            physical(Variable(variable.name, dims, values, variable.attrs, variable.default_fill))
        )
    if not np.allclose(ends[0], ends[-1], rtol=0, atol=_SAME_PLACE, equal_nan=True):
        raise FormatError(
            f"{variable.name} changes with time, as a moving nest's does. Take one time."
        )
    return ends[0]


def _is_single(values: Array) -> bool:
    """Whether doubles were once singles, as converters leave them."""
    return bool(np.array_equal(values.astype(np.float32), values))


def _base_of(crs: str) -> str:
    """The longitudes and latitudes on which a CRS is built."""
    loaded = load_crs(crs_text(crs))
    base = loaded.source_crs if loaded.is_derived else loaded.geodetic_crs
    if base is None or not (loaded.is_projected or loaded.is_derived):
        return crs
    return str(base.to_wkt())
