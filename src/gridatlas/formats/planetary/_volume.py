"""SHARAD 3D radar volumes, opened lazily from their labels."""

import math
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ...core import _limits
from ...core._arrays import Array
from ...core._files import PathLike, existing
from ...core._notices import choose
from ...errors import GeometryError, InputError
from ...fields._field import Field
from ...grids._grid import EDGES, Edges
from ...grids._raster import RasterGrid
from .._assemble import assemble
from .._source import Request
from ._section import Section
from ._volume_file import VolumeFile

if TYPE_CHECKING:
    import pyproj

    from ...geometry._paths import Paths

_LINE_TOLERANCE = 0.1  # metres by which the traced line may stray: far less than any cell
_LINE_PIECES = 4096  # a line is cut into so many, so that its length follows its bends on the body


class Volume:
    """A radar volume. Nothing is read until it is asked for.

    Parameters
    ----------
    path
        The PDS3 or PDS4 label. The data file that it names lies in its folder.

    Attributes
    ----------
    field
        The whole volume, lazily: one north-up map for each value of `z`.
    grid
        The grid of each map.
    z
        The delays or depths.
    z_unit
        Their unit, as the label gives it.

    Examples
    --------
    >>> import gridatlas as ga
    >>> import numpy as np
    >>> with open("v.lbl", "w") as label:
    ...     print('''^ARRAY = "v.dat" OBJECT = ARRAY AXIS_ITEMS = (5, 5, 3)
    ...     OBJECT = ELEMENT DATA_TYPE = PC_REAL BYTES = 4 END_OBJECT END_OBJECT
    ...     OBJECT = IMAGE_MAP_PROJECTION MAP_PROJECTION_TYPE = "POLAR STEREOGRAPHIC"
    ...     CENTER_LATITUDE = 90 MAP_SCALE = 475 END_OBJECT END''', file=label)
    >>> np.arange(75, dtype="<f4").tofile("v.dat")
    >>> volume = ga.open_volume("v.lbl")
    >>> volume.field.data.shape, volume.z.tolist()
    ((3, 5, 5), [0.0, 1.0, 2.0])
    """

    def __init__(self, path: PathLike) -> None:
        request = Request(existing(path))
        source = VolumeFile(request.path)
        self._label = source.label
        self.grid, self.z, self.z_unit = source.grid, source.z, source.label.z.unit
        self.field = assemble(source.stored(), request)

    def __repr__(self) -> str:
        return f"<Volume {self._label.name}: {len(self.z)} slices on {self.grid}>"

    def slice(self, band: int) -> Field:
        """One map, at one delay or depth.

        Parameters
        ----------
        band
            Which of `z`, counting from 1.

        Returns
        -------
        Field
            The map, in memory.

        Examples
        --------
        >>> import gridatlas as ga
        >>> import numpy as np
        >>> with open("v.lbl", "w") as label:
        ...     print('''^ARRAY = "v.dat" OBJECT = ARRAY AXIS_ITEMS = (5, 5, 3)
        ...     OBJECT = ELEMENT DATA_TYPE = PC_REAL BYTES = 4 END_OBJECT END_OBJECT
        ...     OBJECT = IMAGE_MAP_PROJECTION MAP_PROJECTION_TYPE = "POLAR STEREOGRAPHIC"
        ...     CENTER_LATITUDE = 90 MAP_SCALE = 475 END_OBJECT END''', file=label)
        >>> np.arange(75, dtype="<f4").tofile("v.dat")
        >>> volume = ga.open_volume("v.lbl")
        >>> volume.slice(1).data[0].tolist()
        [12.0, 27.0, 42.0, 57.0, 72.0]
        """
        return self.field.band(band).load()

    def trace(self, lon: Any, lat: Any) -> Array:
        """The physical values under points.

        Parameters
        ----------
        lon
            Longitudes, in degrees east.
        lat
            Planetocentric latitudes.

        Returns
        -------
        numpy.ndarray
            With z on the first axis, and then the points' shape. A point outside gives NaN.

        Examples
        --------
        >>> import gridatlas as ga
        >>> import numpy as np
        >>> with open("v.lbl", "w") as label:
        ...     print('''^ARRAY = "v.dat" OBJECT = ARRAY AXIS_ITEMS = (5, 5, 3)
        ...     OBJECT = ELEMENT DATA_TYPE = PC_REAL BYTES = 4 END_OBJECT END_OBJECT
        ...     OBJECT = IMAGE_MAP_PROJECTION MAP_PROJECTION_TYPE = "POLAR STEREOGRAPHIC"
        ...     CENTER_LATITUDE = 90 MAP_SCALE = 475 END_OBJECT END''', file=label)
        >>> np.arange(75, dtype="<f4").tofile("v.dat")
        >>> volume = ga.open_volume("v.lbl")
        >>> volume.trace(0, 90).tolist()
        [36.0, 37.0, 38.0]
        """
        cells = np.asarray(self.grid.locate(lon, lat))
        _limits.ARRAY_BYTES.check(4 * cells.size * len(self.z), "The traces")
        physical = self.field.physical().data
        values = np.full((len(self.z), cells.size), np.nan, physical.dtype)
        for n in np.flatnonzero(cells >= 0):
            values[:, n] = physical[(..., *divmod(cells.flat[n], self.grid.shape[1]))]
        return values.reshape(len(self.z), *cells.shape)

    def section(
        self, line: Any, *, crs: Any = None, step: float | None = None, edges: Edges = "straight"
    ) -> Section:
        """The traces along a line.

        Parameters
        ----------
        line
            A shapely LineString.
        crs
            The line's CRS. By default it is in longitude and latitude.
        step
            About how many metres lie between traces. By default it is one cell.
        edges
            ``"straight"``, or ``"geodesic"`` to follow great circles between the vertices.

        Returns
        -------
        Section
            The values, and the place of each trace.

        Examples
        --------
        >>> import gridatlas as ga
        >>> import numpy as np
        >>> with open("v.lbl", "w") as label:
        ...     print('''^ARRAY = "v.dat" OBJECT = ARRAY AXIS_ITEMS = (5, 5, 3)
        ...     OBJECT = ELEMENT DATA_TYPE = PC_REAL BYTES = 4 END_OBJECT END_OBJECT
        ...     OBJECT = IMAGE_MAP_PROJECTION MAP_PROJECTION_TYPE = "POLAR STEREOGRAPHIC"
        ...     CENTER_LATITUDE = 90 MAP_SCALE = 475 END_OBJECT END''', file=label)
        >>> np.arange(75, dtype="<f4").tofile("v.dat")
        >>> volume = ga.open_volume("v.lbl")
        >>> from shapely import LineString
        >>> section = volume.section(LineString([(-900, 0), (900, 0)]), crs=volume.grid.crs)
        >>> section.values[0].tolist()
        [6.0, 21.0, 36.0, 51.0, 66.0]
        """
        vertices = _lonlat_along(line, self.grid, crs, edges)
        step = self._label.scale if step is None else step
        if not step > 0:
            raise InputError(f"The step is in metres, and must be positive, not {step}.")
        geod = cast("pyproj.Geod", self.grid.crs.get_geod())  # a volume's CRS has an ellipsoid
        along = np.append(0, np.cumsum(geod.line_lengths(vertices.x, vertices.y)))
        _limits.VERTICES.check(along[-1] / step, "The section")
        distance = np.linspace(0, along[-1], math.ceil(along[-1] / step) + 1)
        lon = (np.interp(distance, along, vertices.x) + 180) % 360 - 180
        lat = np.interp(distance, along, vertices.y)
        section = Section(self.trace(lon, lat), self.z, distance, lon, lat)
        section.name, section.units = self.field.name, self.field.units
        section.z_name, section.z_unit = self._label.z.name, self.z_unit
        section.paths = self.field.paths
        return section

    def subvolume(self, geometry: Any, *, crs: Any = None, edges: Edges = "straight") -> Field:
        """The part of the volume under a polygon.

        Parameters
        ----------
        geometry
            The polygon, in any form that `Grid.query` takes.
        crs
            Its CRS. By default it is in longitude and latitude.
        edges
            ``"straight"`` or ``"geodesic"``, as in `Grid.query`.

        Returns
        -------
        Field
            The window round the polygon, lazily, with NaN in the cells that it does not meet.

        Examples
        --------
        >>> import gridatlas as ga
        >>> import numpy as np
        >>> with open("v.lbl", "w") as label:
        ...     print('''^ARRAY = "v.dat" OBJECT = ARRAY AXIS_ITEMS = (5, 5, 3)
        ...     OBJECT = ELEMENT DATA_TYPE = PC_REAL BYTES = 4 END_OBJECT END_OBJECT
        ...     OBJECT = IMAGE_MAP_PROJECTION MAP_PROJECTION_TYPE = "POLAR STEREOGRAPHIC"
        ...     CENTER_LATITUDE = 90 MAP_SCALE = 475 END_OBJECT END''', file=label)
        >>> np.arange(75, dtype="<f4").tofile("v.dat")
        >>> volume = ga.open_volume("v.lbl")
        >>> from shapely import box
        >>> volume.subvolume(box(-500, -100, 500, 100), crs=volume.grid.crs).data.shape
        (3, 1, 3)
        """
        return self.field.crop(geometry, crs=crs, mask=True, edges=edges)


def _lonlat_along(line: Any, grid: RasterGrid, crs: Any, edges: Edges) -> "Paths":
    """A line as longitudes and latitudes, close enough together to interpolate between."""
    import shapely

    # These load shapely too.
    from ...geometry._geodesic import route
    from ...geometry._lonlat import trace
    from ...geometry._paths import Paths
    from ...geometry._region import parse

    frame = grid._frame(crs)
    geodesic = choose(edges, EDGES, "kind of edges") == "geodesic"
    if geodesic and isinstance(line, shapely.LineString):
        line, frame = route(line, frame, _LINE_TOLERANCE), grid._frame(None)
    if not isinstance(line, shapely.LineString) or not len(parse(line, frame).lines):
        raise GeometryError("A section needs one shapely LineString of some length.")
    fine = shapely.segmentize(line, line.length / _LINE_PIECES)
    return trace(Paths.of_lines(np.array([fine]), np.zeros(1, int)), frame, _LINE_TOLERANCE)


def open_volume(path: PathLike) -> Volume:
    """Open a SHARAD 3D volume from its label.

    Parameters
    ----------
    path
        The PDS3 or PDS4 label. The data file that it names lies in its folder.

    Returns
    -------
    Volume
        The volume, none of whose values have been read yet.

    Examples
    --------
    >>> import gridatlas as ga
    >>> import numpy as np
    >>> with open("v.lbl", "w") as label:
    ...     print('''^ARRAY = "v.dat" OBJECT = ARRAY AXIS_ITEMS = (5, 5, 3)
    ...     OBJECT = ELEMENT DATA_TYPE = PC_REAL BYTES = 4 END_OBJECT END_OBJECT
    ...     OBJECT = IMAGE_MAP_PROJECTION MAP_PROJECTION_TYPE = "POLAR STEREOGRAPHIC"
    ...     CENTER_LATITUDE = 90 MAP_SCALE = 475 END_OBJECT END''', file=label)
    >>> np.arange(75, dtype="<f4").tofile("v.dat")
    >>> volume = ga.open_volume("v.lbl")
    >>> volume.grid.body, volume.grid.shape
    ('mars', (5, 5))
    """
    return Volume(path)
