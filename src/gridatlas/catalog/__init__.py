"""From names and definition files to grids."""

from ._definition import from_definition, to_definition, write_definition
from ._names import get
from ._search import names

__all__ = ["from_definition", "get", "names", "to_definition", "write_definition"]
