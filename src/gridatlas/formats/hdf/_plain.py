"""The contents of an HDF file that has no HDF-EOS metadata."""

from pathlib import Path

from ..cf._model import Contents, Variable
from ._hdf import HdfValues, opened


def contents_of(path: Path, version: int) -> Contents:
    with opened(path, version) as file:
        variables = {
            array.name: Variable(
                array.name, array.dims, HdfValues(path, version, array), array.attributes
            )
            for array in file.arrays()
        }
        return Contents(variables, file.group_attributes(), offset_first=version == 4)
