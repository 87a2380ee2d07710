"""Arguments, options and output that several commands have in common."""

import io
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO, Any, Literal, TypeVar

import click

from ..core._files import check_output, is_file, writing
from ..errors import InputError, _OptionError
from ..formats.location._copies import keeping_copies
from ..tables._csv import CsvWriter
from ..text._encodings import assuming
from ..text._parsing import parse_angle, parse_number
from ._help import write_examples, write_options

_F = TypeVar("_F", bound=Callable[..., Any])
_FEW_STEPS = 4  # work of so few is over before a bar would help
_ALLOW_FORMULAS = "gridatlas.allow_formulas"

GRID_FORMS = "A name in the catalogue, a definition file, or a georeferenced file."


class Command(click.Command):
    """A command that takes negative numbers as arguments, and still refuses unknown options.

    Every command may be given text, if only a grid's definition, so each has --encoding.
    """

    def __init__(self, *arguments: Any, examples: Sequence[str], **settings: Any) -> None:
        """`examples` are command lines without the program's name. The tests run them."""
        super().__init__(*arguments, **settings)
        self.examples = examples
        text = "The code page of text that is not Unicode, such as cp1251."
        self.params.append(click.Option(["--encoding"], metavar="NAME", help=text))

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_options(self.get_params(ctx), ctx, formatter)
        write_examples(self.examples, formatter)

    def invoke(self, ctx: click.Context) -> Any:
        with (
            assuming(ctx.params.pop("encoding")),
            progress_bar("Fetching") as progress,
            keeping_copies(progress),
        ):
            try:
                return super().invoke(ctx)
            except _OptionError as error:
                raise click.UsageError(str(error), ctx) from None

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # The true minus sign is no option's prefix, and all our number parsers read it.
        marked = [
            f"−{word[1:]}" if re.match(r"-\.?\d", word) and not is_file(word) else word
            for word in args
        ]
        return super().parse_args(ctx, marked)


class _Parsed(click.ParamType):  # type: ignore[type-arg]
    """A type of value that one of our own parsers reads."""

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except InputError as error:
            self.fail(str(error), param, ctx)


def _whole(text: str) -> int:
    value = parse_number(text)
    if value != int(value):
        raise InputError(f"{text} is not a whole number.")
    return int(value)


def _number_or_nan(text: str) -> float:
    return math.nan if text.lower() == "nan" else parse_number(text)


NUMBER = _Parsed("number", _number_or_nan)
WHOLE = _Parsed("integer", _whole)


def angle(text: str, kind: Literal["longitude", "latitude"], west: bool = False) -> float:
    """An angle as it is typed or pasted: perhaps with a decimal comma, or a comma after it."""
    return parse_angle(text.rstrip(",").replace(",", "."), kind, west)


def options(*decorators: Callable[[Any], Any]) -> Callable[[_F], _F]:
    """Several options as one decorator."""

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
    click.option(
        "--byte-order",
        type=click.Choice(["little", "big"]),
        help="The byte order of headerless values.",
    ),
    click.option("--header", type=WHOLE, help="Bytes, or lines of text, to skip."),
    click.option("--records", type=WHOLE, help="How many maps a headerless file holds."),
    click.option(
        "--order",
        type=click.Choice(["archive", "top-down", "bottom-up"]),
        help="The order of headerless values; by default the archive's.",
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
series_options = options(
    click.option("--series", is_flag=True, help="Stack dated files, or a folder, along time."),
    click.option(
        "--time-from",
        metavar="PATTERN",
        help="Take the series' dates from the names, as in olr_%Y%m%d.",
    ),
)
table_options = options(
    click.option("--lon-column", help="The name or number of the longitudes' column."),
    click.option("--lat-column", help="The name or number of the latitudes' column."),
    click.option(
        "--west-positive", is_flag=True, help="Longitudes without a letter are positive west."
    ),
)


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


def key_values(items: Iterable[str], flag: str) -> dict[str, str]:
    """The values of an option that takes KEY=VALUE, and may repeat."""
    found: dict[str, str] = {}
    for item in items:
        key, equals, value = (part.strip() for part in item.partition("="))
        if not key or not equals or key in found:
            raise click.UsageError(f"{flag} takes KEY=VALUE, and each key once, not {item!r:.60}.")
        found[key] = value
    return found


def one_band(ctx: click.Context, _: click.Parameter, bands: tuple[int, ...]) -> int | None:
    """For a --band that takes one band. Otherwise the last of several would silently win."""
    if len(bands) > 1:
        raise click.UsageError(f"{ctx.info_name} takes one --band.")
    return next(iter(bands), None)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A callback that draws a bar, if standard error is a terminal and the work has many steps."""
    with ExitStack() as stack:
        bar: Any = None

        def advance(done: int, total: int) -> None:
            nonlocal bar
            if bar is None and done < total > _FEW_STEPS and sys.stderr.isatty():
                unopened = click.progressbar(length=total, label=label, file=sys.stderr)
                bar = stack.enter_context(unopened)
            if bar is not None:
                bar.update(bar.length * done // total - bar.pos)
            if bar is not None and done == total:  # so that the next message has its own line
                stack.close()
                bar = None

        yield advance


one_band_option = click.option(
    "--band", type=WHOLE, multiple=True, callback=one_band, help="This band alone, counting from 1."
)
