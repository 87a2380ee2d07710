"""`convert`: from the options of a conversion to its output."""

import itertools
import os
import shlex
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

from ..core._files import PathLike, as_path, guarding_inputs, input_files, name_of, without_secrets
from ..core._notices import listing
from ..core._threads import Progress
from ..errors import InputError, _OptionError
from ..fields._field import Field
from ..formats._assemble import is_of_the_container
from ..formats._mosaic import Subset
from ..formats._write import HOLDING_SEVERAL, Settings, check_target, format_of, write_fields
from ..formats.location._copies import Location, is_one_location, keeping_copies
from ..text._encodings import assuming
from ._convert import Inputs, Target, Vector, as_bands, convert_vector, converted_fields, labelled
from ._inputs import expand_wildcards

Bars = Callable[[str], AbstractContextManager[Progress | None]]  # gives one for each stage
_OF_READING = (
    "band",
    "dtype",
    "byte_order",
    "header",
    "records",
    "order",
    "nodata",
    "decimal",
    "width",
)
_OF_REGRIDDING = "method", "res", "shape", "bounds", "min_coverage", "totals"
_MOST_NAMED = 20  # inputs, in the history
_LONGEST_VALUE = 200  # characters of an option, in the history


@dataclass(frozen=True, kw_only=True)
class Options:
    """The command's options, under the names of its flags."""

    variable: str | Sequence[str] | None = None
    grid: Any = None
    dtype: Any = None
    byte_order: str | None = None
    header: int | None = None
    records: int | None = None
    order: str | None = None
    nodata: float | None = None
    decimal: str | None = None
    width: int | None = None
    encoding: str | None = None
    source_crs: Any = None
    series: bool = False
    time_from: str | None = None
    stacked: bool = False
    band: int | Sequence[int] | None = None
    physical: bool = False
    window: Sequence[int] | None = None
    xy: Sequence[float] | None = None
    bbox: Sequence[float] | None = None
    region: Any = None
    region_crs: Any = None
    geodesic: bool = False
    to: Any = None
    method: str | None = None
    res: float | None = None
    shape: Sequence[int] | None = None
    bounds: Sequence[float] | None = None
    min_coverage: float | None = None
    totals: bool = False
    vector: Sequence[str | int] | None = None
    vector_along: str | None = None
    vector_to: str | None = None
    format: str | None = None
    name: str | None = None
    units: str | None = None
    out_dtype: Any = None
    out_nodata: float | None = None
    out_order: str | None = None
    options: Mapping[str, Any] | None = None
    overviews: str | None = None
    alpha: bool = False
    attrs: Mapping[str, Any] | None = None
    overwrite: bool = False

    def given(self, *names: str) -> dict[str, Any]:
        """Those of some options, or of all, that are not left at their defaults."""
        values = {name: getattr(self, name) for name in names or vars(self)}
        return {
            name: value
            for name, value in values.items()
            if value is not None
            and value is not False
            and not (isinstance(value, list | tuple | dict) and not value)
        }


def _flag(name: str) -> str:
    return f"--{ {'options': 'co', 'attrs': 'attr'}.get(name, name).replace('_', '-') }"


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


def _target_of(options: Options, batch: str) -> Target | None:
    given = options.given(*_OF_REGRIDDING)
    if options.to is not None or given.keys() & {"res", "shape"}:
        given.setdefault("method", getattr(options.to, "method", "nearest"))  # of a `Regridder`
        return Target(options.to, batch=batch, **given)
    if given:
        raise _OptionError(f"{_flag(next(iter(given)))} needs --to, --res or --shape.")
    return None


def _vector_of(options: Options) -> Vector | None:
    if options.vector:
        u, v = map(str, options.vector)
        return Vector((u, v), options.vector_along, options.vector_to or "earth")
    if options.vector_along or options.vector_to:
        raise _OptionError("--vector-along and --vector-to need --vector.")
    return None


def _subset_of(options: Options) -> Subset:
    region, crs = options.region, options.region_crs or None
    if options.bbox is not None and region is not None:
        raise _OptionError("Give a region or --bbox, not both.")
    if isinstance(region, str | Path):
        from ..tables._layers import features_from  # which loads shapely

        found = features_from(str(region), crs)
        region, crs = found.merged(), found.crs
    region = region if options.bbox is None else tuple(options.bbox)
    if options.geodesic and region is None:
        raise _OptionError("--geodesic needs a region.")
    edges: Any = "geodesic" if options.geodesic else "straight"
    return Subset(options.window, options.xy, region, None if region is None else crs, edges)


def _check_usage(inputs: Inputs) -> None:
    if inputs.series and (inputs.stacked or len(inputs.grids) > 1):
        raise _OptionError("--series takes at most one --grid, and no --stacked.")
    if inputs.stacked and inputs.subset.given:
        raise _OptionError("--stacked takes no subset. Use --to with a CRS and --bounds.")
    if inputs.stacked and (len(inputs.grids) != 1 or len(inputs.paths) != 1):
        raise _OptionError(
            "--stacked takes one input, and --grid nesdis-north with its parameters."
        )
    if len(inputs.grids) not in (0, 1, len(inputs.paths)):
        raise _OptionError("Give one --grid for all inputs, or one for each.")


def _words_for(name: str, value: Any) -> str:
    """An option as the history shows it: with no folder, and nothing long."""

    def word(each: Any) -> str:
        names_a_file = name in ("grid", "to", "region", "source_crs", "region_crs")
        if isinstance(each, Path) or (names_a_file and isinstance(each, str) and input_files(each)):
            return name_of(each)
        text = f"{each:.15g}" if isinstance(each, float) else without_secrets(str(each))
        return shlex.quote(textwrap.shorten(text, _LONGEST_VALUE, placeholder="...") or text)

    if name == "time_from":  # its pattern may take in the folders
        value = name_of(value)
    if isinstance(value, Mapping) and name != "region":
        shown = value if name == "attrs" else (f"{key}={each}" for key, each in value.items())
        return " ".join(f"{_flag(name)} {word(each)}" for each in shown)
    if name in ("variable", "grid", "band"):
        return " ".join(f"{_flag(name)} {word(each)}" for each in _listed(value))
    return " ".join([_flag(name), *map(word, [] if value is True else _listed(value))])


class Conversion:
    """Options that have been checked, and can be run on any inputs. It pickles."""

    def __init__(self, options: Options, batch: str = "") -> None:
        """The runs of one `batch` share their plans."""
        self.options, self.target = options, _target_of(options, batch)
        self.vector = _vector_of(options)
        for key in options.attrs or ():
            if not str(key).strip() or is_of_the_container(str(key)):
                raise InputError(f"{key!r} cannot name an attribute of your own. Use another name.")
        with assuming(options.encoding):
            self.subset = _subset_of(options)
        named = [*_listed(options.grid), options.to, options.region]
        self.other_inputs = input_files(*(str(n) for n in named if isinstance(n, str | Path)))

    def format_of(self, output: PathLike) -> str:
        kind = format_of(output, self.options.format)
        if self.options.attrs and kind in ("binary", "npy"):
            raise InputError(f"{output} holds bare values, and has no place for --attr.")
        return kind

    def run(
        self, inputs: Sequence[Location], output: PathLike, bars: Bars = lambda _: nullcontext()
    ) -> Sequence[Field]:
        """Write the output, and give the fields that it holds."""
        options, kind = self.options, self.format_of(output)
        source = self._inputs(inputs)
        named = [each for each in source.paths if isinstance(each, str | os.PathLike)]
        check_target(output, kind, options.overwrite, [*named, *self.other_inputs])
        _check_usage(source)
        with assuming(options.encoding), keeping_copies(), guarding_inputs():
            with bars("Weighing") as progress:
                found = self._fields(source, kind in HOLDING_SEVERAL, progress)
            fields = [
                each.replace(
                    paths=[*each.paths, *self.other_inputs],
                    file_attrs={**each.file_attrs, **(options.attrs or {})},
                )
                for each in labelled(found, options.name, options.units)
            ]
            settings = Settings(
                overwrite=options.overwrite,
                format=kind,
                dtype=options.out_dtype,
                nodata=options.out_nodata,
                order=options.out_order,
                **options.given("options", "overviews", "alpha"),
            )
            with bars("Writing") as progress:
                write_fields(fields, output, settings, self._step(source.paths), progress)
        return fields

    def _inputs(self, paths: Sequence[Location]) -> Inputs:
        options = self.options
        reading = {name: getattr(options, name) for name in _OF_READING}
        is_series = options.series or options.time_from is not None
        return Inputs(
            expand_wildcards(paths) if is_series else paths,
            _listed(options.grid),
            self.subset,
            options.stacked,
            options.physical,
            reading | {"crs": options.source_crs},
            is_series,
            options.time_from,
        )

    def _fields(
        self, source: Inputs, holds_several: bool, progress: Progress | None
    ) -> list[Field]:
        variables = _listed(self.options.variable)
        if self.vector is None:
            return converted_fields(source, variables, self.target, progress, holds_several)
        pair = convert_vector(source, variables, self.vector, self.target, progress)
        return pair if holds_several else [as_bands(*pair)]

    def _step(self, paths: Sequence[Location]) -> str:
        """The line for the output's history."""
        names = [
            p if isinstance(p, str | os.PathLike) else getattr(p, "name", "data") for p in paths
        ]
        given = replace(self.options, overwrite=False).given()
        words = listing([name_of(str(name)) for name in names], _MOST_NAMED, " ")
        return " ".join(["convert", words, *itertools.starmap(_words_for, given.items())])


def as_list(inputs: Location | Iterable[Location]) -> list[Location]:
    return (
        [cast(Location, inputs)]
        if is_one_location(inputs)
        else list(cast(Iterable[Location], inputs))
    )


def convert(inputs: Location | Sequence[Location], output: PathLike, **options: Any) -> Path:
    """Read, subset, mosaic, regrid and write, as the command ``gridatlas convert`` does.

    Parameters
    ----------
    inputs
        What `read` takes as its path.
    output
        The file to write. Its ending names its format.
    **options
        The command's options, with underscores for hyphens: `grid`, `to`, `method`, `out_dtype`,
        `overwrite` and so on. One that may repeat takes a list. ``--co`` is the mapping `options`,
        and ``--attr`` the mapping `attrs`. A grid or a region may also be given as an object.

    Returns
    -------
    Path
        The path that was written.

    Examples
    --------
    >>> import gridatlas as ga
    >>> sample = "examples/land_3dneph_north.bin"
    >>> path = ga.convert(sample, "land.tif", grid="3dneph-north", to="erbe-10", attrs={"a": "b"})
    >>> ga.read(path).file_attrs["a"]
    'b'
    """
    Conversion(Options(**options)).run(as_list(inputs), output)
    return as_path(output)
