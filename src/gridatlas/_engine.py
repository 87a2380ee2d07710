"""``xarray.open_dataset(path, engine="gridatlas")``. xarray imports it for every file."""

from typing import Any

import xarray
from xarray.backends import BackendEntrypoint

from . import accessor  # noqa: F401 - registers .gridatlas


class Engine(BackendEntrypoint):
    description = "Archive grids, HDF-EOS tiles and SHARAD volumes, through gridatlas.read"
    open_dataset_parameters = ("filename_or_obj", "drop_variables", "mask_and_scale")

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: Any = None,
        mask_and_scale: bool = True,
        **options: Any,
    ) -> xarray.Dataset:
        """`options` are those of `gridatlas.read`. Without `variable`, all are opened."""
        from pathlib import Path

        from .errors import InputError
        from .formats._read import _paths, read, variables

        dropped = (
            [drop_variables] if isinstance(drop_variables, str) else list(drop_variables or ())
        )
        wanted = options.pop("variable", None) or variables(_paths(filename_or_obj)[0]) or [None]
        names = (
            [wanted]
            if isinstance(wanted, str)
            else [name for name in wanted if name not in dropped]
        )
        fields = [
            read(filename_or_obj, variable=name, **{"lazy": True, **options}) for name in names
        ]
        if len({field.grid for field in fields}) > 1:
            raise InputError(
                f"{Path(filename_or_obj).name} has variables on several grids. Choose some on one "
                f"with variable=: {', '.join(map(str, names))}"
            )
        arrays = {}
        for field in fields:
            array = field.to_xarray()
            array.encoding["source"] = field.paths[0]
            arrays[field.name or "data"] = array
        dataset = xarray.Dataset(arrays).drop_vars(dropped, errors="ignore")
        return xarray.decode_cf(
            dataset, mask_and_scale=mask_and_scale, decode_times=False, decode_coords=False
        )
