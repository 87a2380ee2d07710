"""A vertical section through a volume, and its NetCDF file."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core._arrays import Array
from ...core._files import PathLike, as_path, writing
from ...errors import InputError
from ..cf._library import netcdf_writes, open_netcdf

NETCDF_ENDINGS = (".nc", ".nc4")


class _Arrays(NamedTuple):
    values: Array
    z: Array
    distance: Array  #: metres along the line
    lon: Array
    lat: Array


class Section(_Arrays):
    """A vertical section, as `Volume.section` gives it.

    It unpacks as (values, z, distance, lon, lat).

    Attributes
    ----------
    values
        Shaped (z, point), and NaN outside the volume.
    z
        The delay or depth of each row.
    distance
        Each point's metres along the line.
    lon
        Each point's longitude.
    lat
        Each point's latitude.
    name
        The product's name in the label.
    units
        Those of the values.
    z_name
        What `z` measures, such as ``"delay"``.
    z_unit
        The unit of `z`.
    paths
        The volume's files.

    Examples
    --------
    >>> import gridatlas as ga
    >>> import numpy as np
    >>> along = np.arange(5.0)
    >>> section = ga.Section(np.eye(3, 5), np.arange(3), 475 * along, along, np.full(5, 85.0))
    >>> values, z, distance, lon, lat = section
    >>> values.shape, float(distance[-1])
    ((3, 5), 1900.0)
    """

    name: str = ""
    units: str = ""
    z_name: str = "z"
    z_unit: str = ""
    paths: Sequence[str] = ()

    def write(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the section as NetCDF: `radargram(z, distance)`, with `lon` and `lat` along it.

        Parameters
        ----------
        path
            A name that ends in ``.nc``.
        overwrite
            Whether to replace a file of that name. The volume's own files are never replaced.

        Examples
        --------
        >>> import gridatlas as ga
        >>> import numpy as np
        >>> along = np.arange(5.0)
        >>> section = ga.Section(np.eye(3, 5), np.arange(3), 475 * along, along, np.full(5, 85.0))
        >>> section.write("section.nc")
        """
        if as_path(path).suffix.lower() not in NETCDF_ENDINGS:
            raise InputError(f"A section is written as NetCDF, so {path} must end in .nc.")
        z_attrs = {"long_name": self.z_name, "units": _cf_units(self.z_unit)}
        along = {"long_name": "distance along the line", "units": "m"}
        east = {"standard_name": "longitude", "units": "degrees_east"}
        north = {"standard_name": "latitude", "units": "degrees_north"}
        echo = {"long_name": self.name, "units": _cf_units(self.units), "coordinates": "lon lat"}
        variables = {
            "z": (("z",), self.z, z_attrs),
            "distance": (("distance",), self.distance, along),
            "lon": (("distance",), self.lon, east),
            "lat": (("distance",), self.lat, north | {"long_name": "planetocentric latitude"}),
            "radargram": (("z", "distance"), self.values, echo),
        }
        with (
            writing(path, overwrite, self.paths) as draft,
            netcdf_writes(),
            open_netcdf(draft, "w") as file,
        ):
            file.setncatts({"Conventions": "CF-1.11", "title": f"Section of {self.name}"})
            file.createDimension("z", len(self.z))
            file.createDimension("distance", len(self.distance))
            for name, (dims, values, attrs) in variables.items():
                fill = np.nan if name == "radargram" else None
                variable = file.createVariable(name, values.dtype, dims, zlib=True, fill_value=fill)
                variable.setncatts({key: text for key, text in attrs.items() if text})
                variable[:] = values


def _cf_units(text: str) -> str:
    """A label's units as UDUNITS spells them: labels write whole words in capitals."""
    is_word = re.fullmatch(r"[A-Z]*(SECOND|METER|METRE)S?", text)
    return text.lower() if is_word else text
