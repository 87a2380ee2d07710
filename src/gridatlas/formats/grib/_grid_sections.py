"""What a grid section says, in the same terms for both editions.

The numbers given to `Octets` and to `angle` are octets, counted from 1 as in WMO's templates.
"""

import math
from dataclasses import dataclass, replace

from ...core._notices import warn
from ...errors import FormatError
from ...projections._select import projection_for
from ._messages import AIR_FORCE, Message, Octets

WESTWARD, NORTHWARD, BY_COLUMNS, ALTERNATING = 0x80, 0x40, 0x20, 0x10  # flag table 3.4
_STAGGERED = 0x0E  # three more bits of that table
_GRID_RELATIVE = 0x08  # of the resolution and component flags
_STEPS_GIVEN_1, _OBLATE_1 = 0x80, 0x40  # of those flags, in edition 1
_X_STEP_GIVEN_2, _Y_STEP_GIVEN_2 = 0x20, 0x10  # and in edition 2
_SOUTH_POLE = 0x80  # of the projection centre flags
_SPECTRAL = 50  # the type, or template, of spherical harmonics
_US_CENTERS = (7, 8, 9, AIR_FORCE)  # the first three are the National Weather Service
_RAPID_REFRESH = 32769  # NCEP's own template for a rotated raster
_EUMETSAT = 254  # it gives Meteosat's cell under the satellite as 1856, which is counted from 1
_IAU_1965 = "+a=6378160 +b=6356775"
_FIGURES = {  # code table 3.2
    0: "+R=6367470",
    2: _IAU_1965,
    4: "+ellps=GRS80",
    5: "+ellps=WGS84",
    6: "+R=6371229",
    8: "+R=6371200",
    9: "+datum=OSGB36",
}


@dataclass(frozen=True)
class GridSection:
    """Angles are in degrees and lengths in metres. Pairs have longitude, or x, first."""

    kind: str  # "lonlat", "gaussian", "mercator" or "plane"
    figure: str  # as PROJ spells it
    columns: int
    rows: int
    scan: int  # flag table 3.4
    first: tuple[float, float]
    last: tuple[float, float] = (0, 0)
    steps: tuple[float | None, float | None] = (None, None)
    projection: str = "+proj=longlat"
    rounding: float = 1e-3  # of angles
    gaussian_n: int = 0
    row_lengths: tuple[int, ...] = ()
    first_is_projected: bool = False


def grid_section(message: Message) -> GridSection:
    return _edition_1(message) if message.edition == 1 else _edition_2(message)


def has_grid_relative_vectors(message: Message) -> bool:
    if message.edition == 1:
        return bool(message.grid.unsigned(17) & _GRID_RELATIVE)
    flags = 55 if message.grid.unsigned(13, 2) in (0, 1, 40, 140, _RAPID_REFRESH) else 47
    return bool(message.grid.unsigned(flags) & _GRID_RELATIVE)


def _unplaceable(what: str) -> FormatError:
    return FormatError(
        f"{what}, which gridatlas cannot place. Regrid it first, with CDO or wgrib2."
    )


def _wrapped(lon: float) -> float:
    return round((lon + 180) % 360 - 180, 9)


def _polar(center_flags: int, true_lat: float, lon: float) -> str:
    sign = -1 if center_flags & _SOUTH_POLE or true_lat < 0 else 1
    return f"+proj=stere +lat_0={90 * sign} +lat_ts={abs(true_lat) * sign} +lon_0={_wrapped(lon)}"


def _conic(name: str, lat_1: float, lat_2: float, lon: float) -> str:
    return f"+proj={name} +lat_1={lat_1} +lat_2={lat_2} +lat_0={lat_1} +lon_0={_wrapped(lon)}"


def _rotated(south_lat: float, south_lon: float, angle: float) -> str:
    if angle:
        raise _unplaceable(f"its grid is turned by {angle:g}° about a rotated pole")
    pole = f"+o_lon_p=0 +o_lat_p={-south_lat} +lon_0={_wrapped(south_lon)}"
    return f"+proj=ob_tran +o_proj=longlat {pole}"


def _edition_1(message: Message) -> GridSection:
    grid, kind = message.grid, message.grid.unsigned(6)
    if kind not in (0, 1, 3, 4, 5, 8, 10):
        spectral = " (spectral)" if kind == _SPECTRAL else ""
        raise _unplaceable(f"its grid is of GRIB1's type {kind}{spectral}")

    def angle(first: int) -> float:
        return grid.signed(first, 3) / 1000

    # NCEP lays its grids out on its own sphere, whatever GRIB1 says.
    sphere = _FIGURES[8 if message.center in _US_CENTERS else 0]
    figure = _IAU_1965 if grid.unsigned(17) & _OBLATE_1 else sphere
    shape = grid.unsigned(7, 2), grid.unsigned(9, 2)
    scan = grid.unsigned(28) & (WESTWARD | NORTHWARD | BY_COLUMNS)  # edition 1 has no others
    found = GridSection("plane", figure, *shape, scan, (angle(14), angle(11)))
    if kind in (3, 5, 8):
        if kind == 5:
            is_air_force = message.center == AIR_FORCE
            meridian = _air_force_meridian(grid, found) if is_air_force else angle(18)
            projection = _polar(grid.unsigned(27), 60, meridian)
        else:
            projection = _conic("lcc" if kind == 3 else "aea", angle(29), angle(32), angle(18))
        steps = abs(grid.signed(21, 3)), abs(grid.signed(24, 3))
        return replace(found, projection=projection, steps=steps)
    found = replace(found, last=(angle(21), angle(18)))
    if kind == 1:
        steps = grid.unsigned(29, 3), grid.unsigned(32, 3)
        projection = f"+proj=merc +lat_ts={angle(24)}"
        return replace(found, kind="mercator", projection=projection, steps=steps)

    def step(first: int) -> float | None:
        is_given = grid.unsigned(17) & _STEPS_GIVEN_1 and not grid.is_missing(first, 2)
        return abs(grid.signed(first, 2)) / 1000 if is_given else None

    if grid.is_missing(9, 2):
        raise _unplaceable("its columns differ in length")
    if grid.is_missing(7, 2):
        start = grid.unsigned(5) + 4 * grid.unsigned(4)  # after any vertical coordinates
        lengths = tuple(grid.unsigned(start + 2 * row, 2) for row in range(found.rows))
        found = replace(found, row_lengths=lengths)
    if kind == 4:
        return replace(found, kind="gaussian", gaussian_n=grid.unsigned(26, 2))
    if kind == 10:
        found = replace(found, projection=_rotated(angle(33), angle(36), grid.ibm_float(39)))
    return replace(found, kind="lonlat", steps=(step(24), step(26)))


def _air_force_meridian(grid: Octets, found: GridSection) -> float:
    """The Air Force states the meridian that runs up the map, 100°E, for the one that runs down.

    It shows in a first point from which both the rows and the columns lead away from the pole.
    """
    stated = grid.signed(18, 3) / 1000
    turn = math.radians(found.first[0] - stated)
    is_right = math.sin(turn) > 0
    is_above = (math.cos(turn) > 0) == bool(grid.unsigned(27) & _SOUTH_POLE)
    if is_right == bool(found.scan & WESTWARD) or is_above != bool(found.scan & NORTHWARD):
        return stated
    if found.first[1] * (-1 if grid.unsigned(27) & _SOUTH_POLE else 1) > 0:
        return stated  # a region, and not the corner of a whole hemisphere
    warn(
        f"An Air Force grid states the orientation {stated:g}°, which would put the pole outside "
        f"it. The opposite meridian, {_wrapped(stated + 180):g}°, is used."
    )
    return stated + 180


def _figure_2(grid: Octets) -> str:
    shape = grid.unsigned(15)
    radius, major, minor = grid.scaled(16), grid.scaled(21), grid.scaled(26)
    if shape in _FIGURES:
        return _FIGURES[shape]
    if shape == 1 and radius:
        return f"+R={radius}"
    if shape in (3, 7) and major and minor:
        metres = 1000 if shape == 3 and major < 1e5 else 1  # some write metres for kilometres
        return f"+a={major * metres} +b={minor * metres}"
    raise _unplaceable(f"its shape of the Earth, {shape}, is unknown or has no size")


def _edition_2(message: Message) -> GridSection:
    grid, template = message.grid, message.grid.unsigned(13, 2)
    if template not in (0, 1, 10, 12, 20, 30, 31, 40, 90, 140, _RAPID_REFRESH):
        spectral = " (spectral)" if template == _SPECTRAL else ""
        raise _unplaceable(f"its grid has GRIB2's template 3.{template}{spectral}")

    def angle(first: int) -> float:
        return grid.signed(first, 4) / 1e6

    def lengths(first: int, per_metre: int = 1000) -> tuple[float, float]:
        return abs(grid.signed(first, 4)) / per_metre, abs(grid.signed(first + 4, 4)) / per_metre

    scan = grid.unsigned(
        {10: 60, 12: 60, 20: 65, 30: 65, 31: 65, 90: 64, 140: 64}.get(template, 72)
    )
    if scan & _STAGGERED:
        raise _unplaceable("its rows or columns are staggered")
    shape = grid.unsigned(31, 4), grid.unsigned(35, 4)
    first = angle(43), angle(39)
    found = GridSection("plane", _figure_2(grid), *shape, scan, first, rounding=1e-6)
    if template in (0, 1, 40):
        return _angular_2(grid, found)
    if template == _RAPID_REFRESH:
        return _rapid_refresh(grid, found)
    if template == 10:
        if 0 < angle(61) <= 90:  # the template allows no other; NOAA's blend has a longitude here
            raise _unplaceable("its Mercator grid is turned")
        found = replace(found, kind="mercator", last=(angle(56), angle(52)), steps=lengths(65))
        return replace(found, projection=f"+proj=merc +lat_ts={angle(48)}")
    if template == 12:
        east, north, x, y = (grid.signed(first, 4) / 100 for first in (52, 56, 69, 73))
        origin = f"+lat_0={angle(39)} +lon_0={_wrapped(angle(43))} +x_0={east} +y_0={north}"
        found = replace(found, first=(x, y), first_is_projected=True, steps=lengths(61, 100))
        return replace(found, projection=f"+proj=tmerc {origin} +k={grid.ieee_float(48):.7g}")
    if template == 90:
        return _space_view(grid, found, counts_from=1 if message.center == _EUMETSAT else 0)
    if template == 140:
        projection = f"+proj=laea +lat_0={angle(47)} +lon_0={_wrapped(angle(51))}"
    elif template == 20:
        projection = _polar(grid.unsigned(64), angle(48), angle(52))
    else:
        projection = _conic("lcc" if template == 30 else "aea", angle(66), angle(70), angle(52))
    return replace(found, projection=projection, steps=lengths(56))


def _rapid_refresh(grid: Octets, found: GridSection) -> GridSection:
    """Template 3.32769 gives the true places of its first point, its centre and its last point."""
    import pyproj

    first, center, last = (
        (grid.signed(lon, 4) / 1e6, grid.signed(lon - 4, 4) / 1e6) for lon in (51, 60, 77)
    )
    projection = _rotated(center[1] - 90, center[0], 0)
    rotated = pyproj.CRS(f"{projection} {found.figure}")
    turn = pyproj.Transformer.from_crs(rotated.source_crs, rotated, always_xy=True).transform
    return replace(
        found, kind="lonlat", projection=projection, first=turn(*first), last=turn(*last)
    )


def _space_view(grid: Octets, found: GridSection, counts_from: int) -> GridSection:
    """Template 3.90 gives the Earth's apparent size in cells, and the cell under the satellite."""
    if grid.signed(39, 4) or grid.signed(65, 4) or grid.is_missing(69, 4):
        raise _unplaceable("its view from space is not an upright, geostationary one")
    figure = projection_for(f"+proj=longlat {found.figure}").figure
    distance = grid.unsigned(69, 4) / 1e6  # from the Earth's centre, in equatorial radii
    across, down = grid.unsigned(48, 4), grid.unsigned(52, 4)
    if distance <= 1 or not across or not down:
        raise _unplaceable("its view from space has no size")
    height = (distance - 1) * figure.a
    diameter = 2 * math.asin(1 / distance) * height
    steps = diameter / across, diameter * figure.b / figure.a / down
    x = (counts_from + grid.unsigned(73, 4) - grid.signed(56, 4) / 1000) * steps[0]
    y = (counts_from + grid.unsigned(77, 4) - grid.signed(60, 4) / 1000) * steps[1]
    first = (-x if found.scan & WESTWARD else x), (y if found.scan & NORTHWARD else -y)
    view = f"+proj=geos +h={height:.3f} +lon_0={_wrapped(grid.signed(43, 4) / 1e6)}"
    return replace(found, projection=view, first=first, first_is_projected=True, steps=steps)


def _angular_2(grid: Octets, found: GridSection) -> GridSection:
    template, degrees, parts = grid.unsigned(13, 2), 1, 10**6
    if all(grid.unsigned(first, 4) and not grid.is_missing(first, 4) for first in (39, 43)):
        degrees, parts = grid.unsigned(39, 4), grid.unsigned(43, 4)

    def angle(first: int) -> float:
        return grid.signed(first, 4) * degrees / parts

    def step(first: int, flag: int) -> float | None:
        is_given = grid.unsigned(55) & flag and not grid.is_missing(first, 4)
        return abs(angle(first)) if is_given else None

    found = replace(found, first=(angle(51), angle(47)), last=(angle(60), angle(56)))
    if grid.is_missing(35, 4):
        raise _unplaceable("its columns differ in length")
    if size := grid.unsigned(11):
        start = 85 if template == 1 else 73
        lengths = tuple(grid.unsigned(start + size * row, size) for row in range(found.rows))
        found = replace(found, row_lengths=lengths)
    if template == 40:
        return replace(found, kind="gaussian", gaussian_n=grid.unsigned(68, 4))
    if template == 1:
        found = replace(found, projection=_rotated(angle(73), angle(77), grid.ieee_float(81)))
    return replace(
        found, kind="lonlat", steps=(step(64, _X_STEP_GIVEN_2), step(68, _Y_STEP_GIVEN_2))
    )
