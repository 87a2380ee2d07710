"""`convert_each`: many conversions, each of one file, on every core."""

import contextvars
import itertools
import multiprocessing
import os
import sys
import threading
import time
import uuid
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, cast

from ..core._files import PathLike, as_path, clear_drafts, without_secrets
from ..core._notices import quietly
from ..core._threads import Progress, get_threads, with_progress
from ..errors import GridAtlasError, _OptionError
from ._conversion import Conversion, Options, as_list
from ._convert import PLANNERS
from ._outputs import Task, plan_outputs

_WAITING_PER_WORKER = 2  # tasks, so that no worker waits, and memory does not follow their number
_MOST_WAITING = 1024  # on an executor of unknown size


@dataclass(frozen=True, slots=True)
class Outcome:
    """What became of one input of `convert_each`.

    Attributes
    ----------
    input
        The file, as it was named. A URL is shown without its password and query.
    output
        The path that it has, or would have had.
    status
        ``"converted"``, ``"skipped"`` or ``"failed"``.
    error
        The cause of a failure; otherwise empty.
    warnings
        The text of each warning that its conversion gave.
    seconds
        How long that took.
    """

    input: str
    output: Path
    status: Literal["converted", "skipped", "failed"]
    error: str = ""
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0


def _failed(task: Task, why: str) -> Outcome:
    return Outcome(without_secrets(task.input), task.output, "failed", without_secrets(why))


def _convert_one(conversion: Conversion, task: Task) -> Outcome:
    """In a context of its own, so that its temporary files go when it is done."""
    return contextvars.Context().run(_attempt, conversion, task)


def _attempt(conversion: Conversion, task: Task) -> Outcome:
    start = time.perf_counter()
    with quietly() as warnings:
        try:
            task.output.parent.mkdir(parents=True, exist_ok=True)
            conversion.run([task.input], task.output)
            outcome = Outcome(without_secrets(task.input), task.output, "converted")
        except GridAtlasError as error:
            outcome = _failed(task, str(error))
        except Exception as error:  # whatever one file does, the rest go on
            outcome = _failed(task, f"{type(error).__name__}: {error}")
    seconds = time.perf_counter() - start
    return replace(outcome, warnings=tuple(dict.fromkeys(warnings)), seconds=seconds)


def _end_with_parent() -> None:
    """A worker whose parent has been killed would otherwise wait for work for ever."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _own_executor(workers: int) -> Executor:
    """Processes if they can safely be forked. Spawned ones would run a user's script again."""
    if (
        sys.platform == "linux"
        and threading.active_count() == 1
        and not multiprocessing.current_process().daemon
    ):
        return ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _end_with_parent)
    return ThreadPoolExecutor(workers)


def _submit(executor: Executor, conversion: Conversion, task: Task) -> "Future[Outcome]":
    try:
        return executor.submit(_convert_one, conversion, task)
    except BrokenExecutor as error:
        failed: Future[Outcome] = Future()
        failed.set_exception(error)
        return failed


def _results(
    executor: Executor, conversion: Conversion, tasks: Iterable[Task], most: int
) -> Iterator[tuple[Task, Outcome | Exception]]:
    """In the order in which they finish, with up to `most` under way."""
    running: dict[Future[Outcome], Task] = {}
    waiting = iter(tasks)
    try:
        while True:
            for task in itertools.islice(waiting, most - len(running)):
                running[_submit(executor, conversion, task)] = task
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                try:
                    result: Outcome | Exception = future.result()
                except Exception as error:
                    result = error
                yield running.pop(future), result
    finally:
        for future in running:
            future.cancel()


def _on_own_workers(
    conversion: Conversion, tasks: Sequence[Task], workers: int
) -> Iterator[Outcome]:
    """A file that crashes its worker breaks the pool. Each one under way is then tried alone."""
    waiting = deque(tasks)
    while waiting:
        lost: list[Task] = []
        until_broken = (waiting.popleft() for _ in iter(lambda: bool(waiting and not lost), False))  # noqa: B023
        with _own_executor(workers) as pool:
            for task, result in _results(
                pool, conversion, until_broken, _WAITING_PER_WORKER * workers
            ):
                if isinstance(result, Outcome):
                    yield result
                else:
                    lost.append(task)
        for task in lost:
            if len(tasks) == 1:
                yield _failed(task, "Its conversion crashed, or ran out of memory.")
            elif not conversion.options.overwrite and task.output.exists():  # it had just finished
                yield Outcome(without_secrets(task.input), task.output, "converted")
            else:
                yield from _on_own_workers(conversion, [task], 1)


def outcomes_of(
    tasks: Sequence[Task], options: Options, skip_existing: bool, executor: Executor | None
) -> Generator[Outcome, None, None]:
    """Convert each task's input. The outcomes come as they are known."""
    if skip_existing and options.overwrite:
        raise _OptionError("Give --skip-existing or --overwrite, not both.")
    if isinstance(options.grid, list | tuple) and len(options.grid) > 1:
        raise _OptionError("An output with {stem} takes one --grid for all inputs.")
    conversion = Conversion(options, batch := uuid.uuid4().hex)
    for task in tasks:
        conversion.format_of(task.output)
    folders, to_do = {task.output.parent for task in tasks}, []
    for task in tasks:
        if skip_existing and task.output.exists():
            yield Outcome(without_secrets(task.input), task.output, "skipped")
        elif task.output.exists() and not options.overwrite:
            yield _failed(task, f"{task.output} exists. Use --skip-existing or --overwrite.")
        else:
            to_do.append(task)
    try:
        if executor is None:
            yield from _on_own_workers(conversion, to_do, min(get_threads(), len(to_do)))
            return
        # A worker may have another working folder.
        named = {task.output.absolute(): task for task in to_do}
        for sent, result in _results(executor, conversion, map(_absolute, to_do), _MOST_WAITING):
            task = named[sent.output]
            if isinstance(result, Outcome):
                yield replace(result, input=without_secrets(task.input), output=task.output)
            else:
                yield _failed(task, f"{type(result).__name__}: {result}")
    finally:
        PLANNERS.discard(lambda key: key[0] == batch)
        for folder in folders:
            clear_drafts(folder)


def _absolute(task: Task) -> Task:
    source = task.input if "://" in task.input else str(as_path(task.input).absolute())
    return task._replace(input=source, output=task.output.absolute())


def convert_each(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    skip_existing: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> list[Outcome]:
    """Convert each input alone. One that fails is recorded, and the rest go on.

    Parameters
    ----------
    inputs
        Files, wildcards, URLs, and folders or archives, which are searched to any depth.
    output
        A pattern with ``{stem}``, ``{name}`` or ``{parent}``. Folders are made as needed.
    skip_existing
        Whether to leave out the inputs whose outputs exist, and so resume an earlier run.
    executor
        Any `concurrent.futures` executor, such as a dask client's ``get_executor()``. Its workers
        must see the same files. By default every core of this machine is used.
    progress
        Is called with the number of inputs that are done, and their total.
    **options
        Those of `convert`.

    Returns
    -------
    list of Outcome
        One for each input, in their order. Look at each `status`, since a failure raises nothing.

    Examples
    --------
    >>> import gridatlas as ga, numpy as np
    >>> np.zeros(648, "u1").tofile("whole.bin")
    >>> np.zeros(100, "u1").tofile("short.bin")
    >>> outcomes = ga.convert_each(["whole.bin", "short.bin"], "out/{stem}.tif", grid="erbe-10")
    >>> [(each.output.name, each.status) for each in outcomes]
    [('whole.tif', 'converted'), ('short.tif', 'failed')]
    """
    tasks = plan_outputs(cast(list[PathLike], as_list(inputs)), output)
    with closing(outcomes_of(tasks, Options(**options), skip_existing, executor)) as outcomes:
        return in_order(tasks, with_progress(outcomes, len(tasks), progress))


def in_order(tasks: Sequence[Task], outcomes: Iterable[Outcome]) -> list[Outcome]:
    by_output = {outcome.output: outcome for outcome in outcomes}
    return [by_output[task.output] for task in tasks]
