"""The command group, and how errors, warnings and closed pipes reach the terminal."""

import atexit
import gc
import importlib
import os
import signal
import sys
import threading
import warnings
from functools import partial
from typing import Any

import click

from .. import __version__
from ..core._files import guarding_inputs
from ..core._threads import set_threads
from ..errors import GridAtlasError, GridAtlasWarning
from ._help import COMMANDS, write_examples

_NAMES = [name for group in COMMANDS.values() for name in group]


class _Group(click.Group):
    """A group that imports a command only when it is needed, and prints errors as one message."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """As a program. Collecting garbage among the imports, and at the exit, only costs time."""
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        return super().__call__(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_NAMES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _NAMES:
            return None
        command: click.Command = importlib.import_module(f"._{cmd_name}", __package__).command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, commands in COMMANDS.items():
            with formatter.section(heading):
                formatter.write_dl([(f"{name:10}", line) for name, line in commands.items()])
        write_examples(["info nmc-octagon", "convert --help"], formatter)

    def invoke(self, ctx: click.Context) -> Any:
        _unwind_when_killed(ctx)
        try:
            with warnings.catch_warnings(), guarding_inputs():
                warnings.simplefilter("default", GridAtlasWarning)
                warnings.showwarning = _show_warning
                result = super().invoke(ctx)
            sys.stdout.flush()
            return result
        except BrokenPipeError:
            _silence_output()
            ctx.exit(0)
        except GridAtlasError as error:
            raise click.ClickException(str(error)) from error
        except MemoryError:
            raise click.ClickException(
                "Out of memory. Take one band, a smaller region or larger cells."
            ) from None
        except OSError as error:  # in writing to standard output
            _silence_output()
            what = error.filename or "the output"
            verb = "use" if error.filename else "write"
            raise click.ClickException(
                f"Cannot {verb} {what}: {error.strerror or error}."
            ) from error


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    click.echo(f"Warning: {message}", err=True)


def _unwind_when_killed(ctx: click.Context) -> None:
    """Make a kill or a lost terminal an exception, whose unwinding removes partial output."""
    if threading.current_thread() is not threading.main_thread():
        return
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            # 128 plus the signal's number is the status that a shell gives a killed process.
            before = signal.signal(number, lambda received, _: sys.exit(128 + received))
            ctx.call_on_close(partial(signal.signal, number, before))


def _silence_output() -> None:
    """Keep Python from trying the failed write again, and complaining, as it exits."""
    if sys.stdout is sys.__stdout__:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def _show_version(ctx: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        from ..core._compiled import kernel_library  # it loads ctypes

        engine = "the compiled kernel" if kernel_library() else "NumPy, with no compiled kernel"
        click.echo(f"gridatlas, version {__version__}\nArea methods run on {engine}.")
        ctx.exit()


@click.group("gridatlas", cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version, and whether the compiled kernel is in use.",
)
@click.option("--threads", type=click.IntRange(1), help="Threads to use. By default, every core.")
@click.pass_context
def main(ctx: click.Context, threads: int | None) -> None:
    """Reproject, georeference and query the grids of satellite, weather and Mars radar archives.

    Longitude comes first, and is positive east.
    """
    if threads:
        set_threads(threads)
        ctx.call_on_close(lambda: set_threads(None))
