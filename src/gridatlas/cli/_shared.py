"""Arguments, options and output that several commands have in common."""

import io
import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import IO, TYPE_CHECKING, Any, Literal, TypeVar

import click

from .._encodings import assuming
from .._endings import with_sidecars
from .._files import check_output, is_file, writing
from .._text import file_lines, parse_angle, parse_number, stream_lines
from ..errors import InputError
from ..tables._csv import CsvWriter

if TYPE_CHECKING:
    from ..grids._grid import Grid
    from ..tables._points import Table

_F = TypeVar("_F", bound=Callable[..., Any])
_ALLOW_FORMULAS = "gridatlas.allow_formulas"


class Command(click.Command):
    """A command that takes negative numbers as arguments, and still refuses unknown options.

    Every command may be given text, if only a grid's definition, so each has --encoding.
    """

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        text = "The code page of text that is not Unicode, such as cp1251."
        self.params.append(click.Option(["--encoding"], metavar="NAME", help=text))

    def invoke(self, ctx: click.Context) -> Any:
        with assuming(ctx.params.pop("encoding")):
            return super().invoke(ctx)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # The true minus sign is no option's prefix, and all our number parsers read it.
        marked = [
            f"−{word[1:]}" if re.match(r"-\.?\d", word) and not is_file(word) else word
            for word in args
        ]
        return super().parse_args(ctx, marked)


class _Parsed(click.ParamType):  # type: ignore[type-arg]
    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except InputError as error:
            self.fail(str(error), param, ctx)


def _whole(text: str) -> int:
    if (value := parse_number(text)) != int(value):
        raise InputError(f"{text} is not a whole number.")
    return int(value)


NUMBER = _Parsed("number", lambda text: math.nan if text.lower() == "nan" else parse_number(text))
WHOLE = _Parsed("integer", _whole)


def angle(text: str, kind: Literal["longitude", "latitude"], west: bool = False) -> float:
    return parse_angle(text.rstrip(",").replace(",", "."), kind, west)


def options(*decorators: Callable[[Any], Any]) -> Callable[[_F], _F]:
    def apply(function: _F) -> _F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace the output if it exists."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
formulas_option = click.option(
    "--allow-formulas",
    is_flag=True,
    expose_value=False,
    callback=lambda ctx, _, allowed: ctx.meta.update({_ALLOW_FORMULAS: allowed}),
    help="In CSV, put no apostrophe before text that a spreadsheet would run.",
)
output_options = options(
    click.option("-o", "--output", metavar="FILE", help="Write here, not to standard output."),
    overwrite_option,
    formulas_option,
)
decimal_option = click.option(
    "--decimal", type=click.Choice([".", ","]), help="The decimal mark of numbers in text."
)
binary_options = options(
    click.option("--dtype", help="The type of headerless values: uint8, int16, '>f4' and so on."),
    click.option("--byte-order", type=click.Choice(["little", "big"]), help="Their byte order."),
    click.option("--header", type=WHOLE, help="Bytes, or lines of text, to skip."),
    click.option("--records", type=WHOLE, help="How many maps the file holds."),
    click.option(
        "--order",
        type=click.Choice(["archive", "top-down", "bottom-up"]),
        help="The order of its values; by default the archive's.",
    ),
    click.option("--nodata", type=NUMBER, help="The input value that marks missing cells."),
)
file_options = options(
    binary_options,
    decimal_option,
    click.option("--width", type=WHOLE, help="Characters in each field of fixed-width text."),
    click.option("--source-crs", "crs", help="The CRS of a raster that lacks one."),
)
reading_options = options(
    click.option("--grid", help="The grid of a file that has no georeferencing."), file_options
)
variable_option = click.option("--variable", help="Which of the file's variables to read.")
bbox_option = click.option(
    "--bbox", nargs=4, metavar="W S E N", help="A box. If W exceeds E, it crosses 180°."
)
table_options = options(
    click.option("--lon-column", help="The name or number of the longitudes' column."),
    click.option("--lat-column", help="The name or number of the latitudes' column."),
    click.option(
        "--west-positive", is_flag=True, help="Longitudes without a letter are positive west."
    ),
)


def definition_files(*names: str | None) -> list[str]:
    """The files among grid and region arguments, which are inputs too."""
    paths = [path for name in names if name for path in (name, name.rpartition(":")[0])]
    return [part for path in paths if is_file(path) for part in with_sidecars(path)]


@contextmanager
def text_output(path: str | None, overwrite: bool, inputs: Iterable[str] = ()) -> Iterator[IO[str]]:
    """UTF-8 text to a file that appears only when whole, or to standard output."""
    if path is None or path == "-":
        sys.stdout.flush()
        stream = io.TextIOWrapper(sys.stdout.buffer, "utf-8", "replace", newline="")
        try:
            yield stream
        finally:
            stream.detach()
        return
    with (
        writing(path, overwrite, inputs) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        yield file


def early_check(path: str | None, overwrite: bool, inputs: Iterable[str]) -> None:
    """Refuse an output before the work, not after it."""
    if path not in (None, "-"):
        check_output(str(path), overwrite, inputs)


def csv_writer(stream: IO[str]) -> CsvWriter:
    """A writer that heeds the running command's --allow-formulas."""
    return CsvWriter(stream, click.get_current_context().meta.get(_ALLOW_FORMULAS, False))


def spelled(values: Any) -> list[Any]:
    """A column for CSV: whole numbers without a point, and nothing for NaN."""
    return [
        "" if v != v else int(v) if v % 1 == 0 and abs(v) < 1e15 else f"{v:.15g}"
        for v in values.tolist()
    ]


def jsonable(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): jsonable(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(member) for member in value]
    value = value.tolist() if hasattr(value, "tolist") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show(record: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps(jsonable(record)))
        return
    width = max(map(len, record))
    for key, value in record.items():
        if isinstance(value, Mapping):
            value = ", ".join(f"{name} {_short(member)}" for name, member in value.items())
        click.echo(f"{key:{width}}  {_short(value)}")


def _short(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_short, value))
    return (
        "none"
        if value is None or value != value
        else f"{value:.13g}"
        if isinstance(value, float)
        else str(value)
    )


def describe_cell(grid: "Grid", cell: Any) -> dict[str, Any]:
    lon, lat = grid.center(cell)
    return {"cell": cell, **grid.address(cell), "lon": lon, "lat": lat}


@contextmanager
def open_table(path: str, **settings: Any) -> Iterator["Table"]:
    from ..tables._points import Table

    name = "standard input" if path == "-" else path
    with closing(
        stream_lines(sys.stdin.buffer, name) if path == "-" else file_lines(path)
    ) as lines:
        yield Table(lines, name, **settings)
