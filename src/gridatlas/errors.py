"""Every error and warning that gridatlas raises."""

__all__ = [
    "BodyMismatchError",
    "CellError",
    "DefinitionError",
    "FileAccessError",
    "FormatError",
    "GeometryError",
    "GridAtlasError",
    "GridAtlasWarning",
    "GridMismatchError",
    "InputError",
    "LimitError",
    "MissingExtraError",
    "MissingFileError",
    "OutputExistsError",
    "UnknownGridError",
]


class GridAtlasError(Exception):
    """The base of every error that gridatlas raises.

    Examples
    --------
    >>> import gridatlas as ga
    >>> try:
    ...     ga.read("absent.tif")
    ... except ga.GridAtlasError as error:
    ...     print(error)
    absent.tif: no such file.
    """


class GridAtlasWarning(UserWarning):
    """The work went on, but the result may not be what you meant.

    Examples
    --------
    >>> import gridatlas as ga
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ga.GridAtlasWarning)  # stop at any doubt
    ...     grid = ga.get("ncep-27")
    """


class InputError(GridAtlasError, ValueError):
    """An argument has a value that cannot be used."""


class _OptionError(InputError):
    """Options that do not go together. The command reports it as wrong usage."""


class UnknownGridError(InputError, KeyError):
    """The catalogue has no grid of that name."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put quotes round the message


class CellError(InputError, IndexError):
    """A cell or an address lies beyond the grid."""


class DefinitionError(InputError):
    """A grid's definition is incomplete or contradicts itself."""


class GridMismatchError(InputError):
    """Data are not on the grid that they were said, or needed, to be on."""


class BodyMismatchError(GridMismatchError):
    """Two things lie on different planets."""


class GeometryError(InputError):
    """A geometry is invalid, or cannot be drawn in the system asked for."""


class FormatError(InputError):
    """A file is damaged or ambiguous, or its format cannot hold the data."""


class LimitError(InputError):
    """A request exceeds one of the stated limits."""


class FileAccessError(GridAtlasError, OSError):
    """The operating system could not read or write a file."""


class MissingFileError(FileAccessError, FileNotFoundError):
    """A file or folder does not exist."""


class OutputExistsError(FileAccessError, FileExistsError):
    """Writing would replace a file."""


class MissingExtraError(GridAtlasError, ImportError):
    """An optional dependency is not installed."""
