"""From named arrays to what a reader hands over, by the CF conventions."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...core._arrays import Array
from ...core._views import transpose
from ...errors import FormatError
from ...fields._coordinates import Coordinate
from ...projections._figure import bodies
from .. import _tags
from .._source import Axis, Evidence, Request, Source, Stored
from .._times import decoded_times
from ._encode import GRID_TAG, LEGEND_TAG
from ._evidence import OWN_CRS_KEYS, Survey, physical, role_of
from ._model import Contents, Variable

_REFERENCES = ("bounds", "climatology", "coordinates", "grid_mapping")
_OF_THE_CONTAINER = {"coordinates", "grid_mapping", LEGEND_TAG, "_ChunkSizes", "DIMENSION_LIST"}
_OF_THE_CONTAINER |= set(OWN_CRS_KEYS)
_OF_THE_STORAGE = {"scale_factor", "add_offset", "_FillValue", "missing_value", "_ChunkSizes"}
_OF_THE_STORAGE |= {"_Encoding", "dtype", "units_metadata"}
_DURATIONS: dict[str, Any] = {"days": "D", "hours": "h", "minutes": "m", "seconds": "s"}
_DURATIONS |= {"milliseconds": "ms", "microseconds": "us", "nanoseconds": "ns"}
_WRF_TIME = re.compile(r"(19|2[01])\d\d-(0[1-9]|1[0-2])-[0-3]\d_\d\d:\d\d:\d\d")
GRID_STRUCTURE = "GridStructure"  # what TRMM's files called their GridHeader before version 7
_SHORT_NAMES = ("ShortName", "short_name", "shortname", "SHORTNAME")


class CfSource(Source):
    def __init__(self, request: Request, contents: Contents) -> None:
        super().__init__(request)
        self.contents = contents

    def _data_variables(self) -> list[Variable]:
        """The numbers that are not there to describe others."""
        variables = self.contents.variables.values()
        describing = {
            other.name
            for variable in variables
            for key in _REFERENCES
            for other in self.contents.named_by(key, variable)
        }
        return [
            variable
            for variable in variables
            if variable.name not in describing
            and variable.values.dtype.kind in "biuf"
            and variable.dims not in ((), (variable.short_name,))
            and not _is_place(variable)
        ]

    def names(self) -> list[str]:
        variables = self._data_variables()
        placed = [each for each in variables if Survey(self.contents, each).map_coordinates().dims]
        maps = [each for each in variables if len(each.dims) > 1]
        return [variable.name for variable in placed or maps or variables]

    def left_out(self) -> list[str]:
        names = self.names()
        return [each.name for each in self._data_variables() if each.name not in names]

    def stored(self, variable: str | None) -> Stored:
        names = self.names()
        if variable is None or variable not in self.contents.variables:
            variable = names[self.request.pick(variable and variable.lstrip("/"), names)]
        return stored_of(self.contents, self.contents.variables[variable], self.request)[0]


def _is_place(variable: Variable) -> bool:
    """A map that is merely called x or y is data."""
    return role_of(variable) in (
        ("lon", "lat") if len(variable.dims) > 1 else ("lon", "lat", "x", "y")
    )


def stored_of(
    contents: Contents, variable: Variable, request: Request
) -> tuple[Stored, tuple[str, ...]]:
    """The variable with its map's dimensions last, and those dimensions' names."""
    survey, above = Survey(contents, variable), contents.attrs_above(variable)
    evidence, dims = survey.evidence(overridden=request.crs is not None)
    if not dims:
        evidence, dims = from_grid_header(above, variable) or (
            Evidence(why_no_crs=survey.unread_georeferencing()),
            (),
        )
    # Without evidence, the user's grid says how many of the last dimensions are the map's.
    lead = [dim for dim in variable.dims if dim not in dims]
    values = transpose(variable.values, [variable.dims.index(dim) for dim in (*lead, *dims)])
    coords = _other_coordinates(survey, lead if dims else lead[:-2])
    along = {dim: coords.pop(dim, None) for dim in lead}
    mapping = survey.mapping(None)
    is_ours = mapping is not None and GRID_TAG in mapping.attrs
    stored = Stored(
        variable.short_name if not contents.is_in_memory else variable.name,
        values,
        _own_attributes(variable, _OF_THE_CONTAINER),
        evidence,
        axes={dim: None if found is None else found.values for dim, found in along.items()},
        axis_attrs={dim: found.attrs for dim, found in along.items() if found and found.attrs},
        coords=coords,
        product=product_of(above),
        offset_first=contents.offset_first,
        default_fill=None if is_ours else variable.default_fill,
        unpacking=variable.unpacking,
        file_attrs=_without_defaults(above, contents) if is_ours else above,
    )
    if LEGEND_TAG in variable.attrs:
        stored = _with_legend(stored, variable, int(np.prod(values.shape[: len(lead)])))
    elif is_ours and "flag_values" not in variable.attrs:
        stored = replace(stored, classes={})
    return stored, dims


def _without_defaults(attrs: Mapping[str, Any], contents: Contents) -> dict[str, Any]:
    """Without a title that only lists the variables, as ours does where there was none."""
    is_list = set(str(attrs.get("title")).split(", ")) <= contents.variables.keys()
    return {key: value for key, value in attrs.items() if key != "title" or not is_list}


def _own_attributes(variable: Variable, unwanted: set[str]) -> dict[str, Any]:
    """Also without a long name that only repeats the name, as CF has writers add."""
    attrs = {key: value for key, value in variable.attrs.items() if key not in unwanted}
    if variable.text("long_name") == variable.short_name:
        attrs.pop("long_name", None)
    return attrs


def _with_legend(stored: Stored, variable: Variable, bands: int) -> Stored:
    with _tags.loaded(variable.attrs[LEGEND_TAG], variable.name) as tag:
        legend, of_bands = _tags.from_legend(tag), list(map(dict, tag.get("band_attrs", ())))
    spelled_out = {key for tags in of_bands for key in tags}
    attributes = {key: value for key, value in stored.attributes.items() if key not in spelled_out}
    if len(legend["band_names"]) != bands:
        legend["band_names"] = ()
    if variable.unpacking is not None and variable.unpacking.dtype is None:
        legend["classes"] = None  # arithmetic may have changed the codes
    return replace(stored, attributes=attributes, band_attrs=of_bands, **legend)


def _other_coordinates(survey: Survey, lead: list[str]) -> dict[str, Coordinate]:
    """Those that lie along the leading dimensions or along none, with their bounds."""
    contents, variable = survey.contents, survey.variable
    named = {each.name for each in contents.named_by("coordinates", variable)}
    found: dict[str, Coordinate] = {}
    for other in survey.related():
        is_axis = other.dims == (other.short_name,)
        is_mapping = {"grid_mapping_name", "crs_wkt", "spatial_ref"} & other.attrs.keys()
        is_wrf_time = other.short_name == "Times"
        if not (is_axis or other.name in named or is_wrf_time) or is_mapping:
            continue
        if not set(other.dims) <= set(lead) or other.short_name in found:
            continue
        attrs = _own_attributes(other, _OF_THE_STORAGE)
        for key in ("bounds", "climatology"):
            bounds = next(iter(contents.named_by(key, other)), None)
            attrs.pop(key, None)
            if bounds and bounds.dims[:-1] == other.dims and bounds.values.shape[-1:] == (2,):
                attrs[key] = bounds.short_name
                found[bounds.short_name] = Coordinate(bounds.dims, _meant(bounds, other), {})
        found[other.short_name] = Coordinate(other.dims, _meant(other, other), attrs)
    return found


def _meant(variable: Variable, parent: Variable) -> Array:
    """A coordinate's values, unpacked, and as dates if they are times."""
    values = np.asarray(variable.values)
    if {"scale_factor", "add_offset"} & variable.attrs.keys():
        values = physical(variable)
    if parent.text("dtype") == "bool":
        return values.astype(bool)
    if parent.text("dtype").startswith("timedelta64") and parent.text("units") in _DURATIONS:
        nanoseconds = np.timedelta64(1, _DURATIONS[parent.text("units")]).astype("m8[ns]")
        return np.asarray(values * nanoseconds)
    if values.dtype.kind == "U" and all(map(_WRF_TIME.fullmatch, values.flat)):
        return np.strings.replace(values, "_", "T").astype("M8[ns]")
    return decoded_times(values, parent.attrs.get("units"), parent.attrs.get("calendar"))


def _entries(text: Any) -> dict[str, str]:
    """From "Name=value;", or from version 5 of TRMM's 'OBJECT=Name; Value="1deg";'."""
    text = re.sub(r'\bOBJECT=(\w)(\w*);\s*Value="?([^;"]*?)(?:deg)?"?;', _as_entry, str(text))
    return {key: value.strip() for key, value in re.findall(r"(\w+)=([^;]*);", text)}


def _as_entry(found: re.Match[str]) -> str:
    return f"{found[1].upper()}{found[2]}={found[3]};"


def product_of(attrs: Mapping[str, Any]) -> str:
    """The name by which products.toml knows a file's product."""
    if algorithm := _entries(attrs.get("FileHeader")).get("AlgorithmID"):
        return f"PPS {algorithm}"
    if GRID_STRUCTURE in attrs:
        return "PPS TRMM"
    return next((str(attrs[key]).strip() for key in _SHORT_NAMES if key in attrs), "")


def from_grid_header(
    attrs: Mapping[str, Any], variable: Variable
) -> tuple[Evidence, tuple[str, ...]] | None:
    """The place of a variable and its map's dimensions, if a GridHeader fits it."""
    for key, text in attrs.items():
        if key.rpartition("_")[2].rstrip("0123456789").endswith(("GridHeader", GRID_STRUCTURE)):
            try:
                y, x = _axes(_entries(text))
            except (KeyError, ValueError, ZeroDivisionError) as error:
                raise FormatError(f"The {key} of {variable.name} is damaged: {error!r}.") from error
            dims = _dims_of(variable, len(y.centers), len(x.centers))
            if dims is not None:
                sphere = bodies()["earth"]["sphere"]
                return Evidence(crs=sphere, crs_is_guess=True, y=y, x=x), dims
    return None


def _axes(header: dict[str, str]) -> tuple[Axis, Axis]:
    origin = header.get("Origin", "SOUTHWEST").upper()
    if header.get("Registration", "CENTER").upper() != "CENTER":
        raise ValueError(f"Registration={header['Registration']}")
    axes = []
    for name, low, high in (("Latitude", "South", "North"), ("Longitude", "West", "East")):
        step = float(header[f"{name}Resolution"])
        start, stop = (float(header[f"{side}BoundingCoordinate"]) for side in (low, high))
        count = round((stop - start) / step)
        if not 0 < count < 10**6:
            raise ValueError(f"{count} steps of {name}")
        centers = start + step * (np.arange(count) + 0.5)
        axes.append(Axis(name, centers if low.upper() in origin else centers[::-1], step=step))
    return axes[0], axes[1]


def _dims_of(variable: Variable, rows: int, cols: int) -> tuple[str, str] | None:
    """These products put longitude directly before latitude, unless the names say otherwise."""
    shape, dims = variable.values.shape, variable.dims
    for at in reversed(range(len(shape) - 1)):
        named_lat_first = "lat" in dims[at].lower()
        if shape[at : at + 2] == (cols, rows) and not named_lat_first:
            return dims[at + 1], dims[at]
        if shape[at : at + 2] == (rows, cols):
            return dims[at], dims[at + 1]
    return None
