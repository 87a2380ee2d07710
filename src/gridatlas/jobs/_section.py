"""Cutting a volume along the line that a user gives."""

import numpy as np
import shapely

from ..core._notices import warn
from ..errors import GeometryError, InputError
from ..formats.planetary._section import Section
from ..formats.planetary._volume import open_volume
from ..grids._grid import Edges
from ..tables._vectors import Features


def section_along(label: str, features: Features, step: float | None, edges: Edges) -> Section:
    """The section along the one line of `features`, which must meet the volume."""
    lines = shapely.get_parts(features.geometries)
    if len(lines) != 1:
        raise GeometryError(f"A section follows one line, and {len(lines)} shapes were given.")
    volume = open_volume(label)
    section = volume.section(lines[0], crs=features.crs, step=step, edges=edges)
    outside = np.mean(volume.grid.locate(section.lon, section.lat) < 0)
    if outside == 1:
        raise InputError(f"The line misses the volume. `gridatlas info {label}` says where it is.")
    if outside:
        warn(f"{max(outside, 0.01):.0%} of the line is outside the volume, and is left blank.")
    return section
