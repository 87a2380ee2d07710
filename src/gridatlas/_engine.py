"""``xarray.open_dataset(path, engine="gridatlas")``. xarray imports it for every file."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendEntrypoint

from . import accessor  # noqa: F401 - registers .gridatlas
from .core._blocks import Tiling
from .core._notices import warn
from .errors import InputError
from .fields._field import Field, without_codes
from .fields._metadata import in_common
from .formats._read import parts_of, paths_of, read
from .formats.cf._encode import leading_coordinates
from .formats.cf._xarray import to_dataarray
from .formats.location._copies import keeping_copies
from .grids._grid import Grid
from .grids._raster import RasterGrid

_DECODERS = (
    "mask_and_scale",
    "decode_times",
    "decode_timedelta",
    "use_cftime",
    "concat_characters",
    "decode_coords",
)


class Engine(BackendEntrypoint):
    """The backend that xarray finds through the package's entry point."""

    description = "Archive grids, HDF-EOS tiles and SHARAD volumes, through gridatlas.read"
    open_dataset_parameters = ("filename_or_obj", "drop_variables", *_DECODERS)

    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: Any = None, **options: Any
    ) -> xarray.Dataset:
        """Open the maps of a file, or of the tiles of a mosaic.

        Parameters
        ----------
        filename_or_obj
            What `gridatlas.read` takes as its path.
        drop_variables
            Names to leave out.
        **options
            xarray's for decoding, `group`, and those of `gridatlas.read`. Without `variable`,
            all are opened.

        Returns
        -------
        xarray.Dataset
            The variables, which are read only where they are indexed.

        Examples
        --------
        >>> import gridatlas as ga, numpy as np, xarray
        >>> path = ga.write(ga.Field(np.ones((18, 36)), ga.get("erbe-10"), name="flux"), "flux.nc")
        >>> xarray.open_dataset(path, engine="gridatlas")["flux"].shape
        (18, 36)
        """
        decoders = {key: options.pop(key) for key in _DECODERS if key in options}
        dropped = [drop_variables] if isinstance(drop_variables, str) else [*(drop_variables or ())]
        variable, group = options.pop("variable", None), options.pop("group", None)
        options.setdefault("lazy", True)
        with keeping_copies() as copies:
            first, *others = paths = paths_of(filename_or_obj)
            names = _wanted(first, variable, group, dropped)
            fields = [copies.release(read(paths, variable=name, **options)) for name in names]
        if len({field.grid for field in fields}) > 1:
            raise InputError(
                f"{first.name} has variables on several grids. Choose some on one with "
                f"variable=: {', '.join(map(str, names))}"
            )
        if decoders.get("mask_and_scale", True) is not False:
            fields = [without_codes(field) for field in fields]
        dataset = _encoded(_by_name(names, fields), bool(others)).drop_vars(
            dropped, errors="ignore"
        )
        return xarray.decode_cf(dataset, **{"decode_timedelta": False, **decoders})


def _wanted(path: Path, variable: Any, group: str | None, dropped: Sequence[str]) -> list[Any]:
    if variable and isinstance(variable, str):
        return [variable]
    if variable:
        return [name for name in variable if name not in dropped]
    names, others = parts_of(path)
    others = [name for name in others if name not in dropped]
    if group is not None:
        names = [name for name in names if str(name).rpartition("/")[0] == group.strip("/")]
        if not names:
            raise InputError(f"{path} has no map in the group {group}.")
    elif others:
        warn(f"Of {path}, these are no maps and are left out: {', '.join(others)}.")
    return [name for name in names if name not in dropped]


def _by_name(names: Sequence[Any], fields: Sequence[Field]) -> dict[str, Field]:
    """The fields under their own names. Those whose names repeat take their group's too."""
    short_names = [field.name or "data" for field in fields]
    return {
        str(name).replace("/", "_") if short_names.count(short) > 1 else short: field
        for name, short, field in zip(names, short_names, fields, strict=True)
    }


def _encoded(fields: dict[str, Field], is_mosaic: bool) -> xarray.Dataset:
    """The fields as a file would hold them, for xarray to decode as the user has asked."""
    arrays = {}
    coords: dict[str, Any] = {}
    for name, field in fields.items():
        leading = leading_coordinates(field, encode_times=True)
        arrays[name] = to_dataarray(field).drop_vars(list(leading), errors="ignore")
        arrays[name].encoding["source"] = field.paths[0]
        if is_mosaic and field.is_lazy:
            arrays[name].encoding["preferred_chunks"] = _tile_lengths(field.grid, arrays[name].dims)
        coords |= leading
    attrs = in_common([field.file_attrs for field in fields.values()])
    return xarray.Dataset(arrays, attrs=attrs).assign_coords(coords)


def _tile_lengths(grid: Grid, dims: Sequence[Hashable]) -> dict[Hashable, tuple[int, ...]]:
    """The chunks that ``chunks={}`` gives for a mosaic: one for each tile."""
    if not isinstance(grid, RasterGrid) or not grid._block_keys:
        return {}
    numbering = grid._numbering
    place = tuple(slice(at, at + n) for at, n in zip(numbering.offset, grid.shape, strict=True))
    tiling = Tiling.regular(numbering.whole_shape, numbering.block).window(place)
    return {dim: tuple(np.diff(e).tolist()) for dim, e in zip(dims[-2:], tiling.edges, strict=True)}
