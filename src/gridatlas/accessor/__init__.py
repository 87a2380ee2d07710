"""The ``.gridatlas`` accessor of xarray objects. Importing this module registers it."""

from ._array import DataArrayAccessor
from ._dataset import DatasetAccessor

__all__ = ["DataArrayAccessor", "DatasetAccessor"]
