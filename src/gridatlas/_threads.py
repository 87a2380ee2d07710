"""Cache-sized blocks of work, shared among threads."""

import itertools
import math
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import TypeVar

from .errors import InputError

Block = tuple[slice, ...]
BLOCK = 2**17  # elements: a few arrays of so many fit the cache
_BLOCK_ROWS = 32
_T = TypeVar("_T")
_R = TypeVar("_R")
_chosen: int | None = None
# Held over long runs of small NumPy calls. Each call hands the interpreter to any thread that
# waits for it, and two threads that both make such calls take longer than one.
SMALL_CALLS = threading.RLock()


def set_threads(count: int | None) -> None:
    """Set how many threads gridatlas may use. Results do not depend on it.

    Parameters
    ----------
    count
        The number of threads, from 1 up. None restores the default: ``GRIDATLAS_THREADS`` if that
        is set, or else every core.

    Examples
    --------
    >>> import gridatlas as ga
    >>> ga.set_threads(1)
    >>> ga.get_threads()
    1
    >>> ga.set_threads(None)
    """
    global _chosen
    _chosen = None if count is None else _positive(count, "The thread count")


def get_threads() -> int:
    """Tell how many threads a call made from here would use.

    Returns
    -------
    int
        The number. It is 1 in a worker thread or worker process, such as dask's, whose pool already
        fills the cores.

    Examples
    --------
    >>> import gridatlas as ga
    >>> ga.get_threads() >= 1
    True
    """
    processes = sys.modules.get("multiprocessing")
    in_worker_process = processes is not None and processes.parent_process() is not None
    if in_worker_process or threading.current_thread() is not threading.main_thread():
        return 1
    if _chosen is not None:
        return _chosen
    if text := os.environ.get("GRIDATLAS_THREADS"):
        return _positive(text, "GRIDATLAS_THREADS")
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _positive(value: object, what: str) -> int:
    if not str(value).strip().isdecimal() or int(str(value)) < 1:
        raise InputError(f"{what} must be a whole number from 1 up, not {value!r}.")
    return int(str(value))


def shape_of(block: Block) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in block)


def blocks(shape: tuple[int, ...], size: int = BLOCK) -> Iterator[Block]:
    """Cut `shape` into blocks of about `size` elements.

    A block spans many rows, so what depends on the column alone is computed seldom.
    """
    steps = []
    for axis in reversed(range(len(shape))):
        rows = min(math.prod(shape[:axis]), _BLOCK_ROWS) if axis == len(shape) - 1 else 1
        most = max(1, size // max(rows, 1))
        step = math.ceil(shape[axis] / math.ceil(shape[axis] / most)) if shape[axis] else 1
        steps.append(step)
        size = max(1, size // step)
    return tiles(shape, tuple(reversed(steps)))


def tiles(shape: tuple[int, ...], steps: tuple[int, ...]) -> Iterator[Block]:
    """Cut `shape` every `steps` elements."""
    return itertools.product(
        *(
            [slice(start, min(start + step, length)) for start in range(0, length, step)]
            for length, step in zip(shape, steps, strict=True)
        )
    )


@cache
def _keep_freed_blocks() -> None:
    """Allocate and free one large, untouched block.

    glibc then keeps freed blocks up to that size for reuse. Until it has seen one, it returns each
    temporary array's pages to the system, and faulting them in again triples the time.
    """
    bytes(2**24)


def run(work: Callable[[_T], _R], items: Iterable[_T]) -> list[_R]:
    """``[work(item) for item in items]``, on the threads allowed."""
    items = list(items)
    _keep_freed_blocks()
    count = min(get_threads(), len(items))
    if count <= 1:
        return [work(item) for item in items]

    from concurrent.futures import ThreadPoolExecutor  # slow to load, for a short command

    waiting = list(enumerate(items))[::-1]
    results: dict[int, _R] = {}

    def drain() -> None:
        """Take items until none is left. A list's pop is atomic, so no lock is needed."""
        try:
            while True:
                try:
                    index, item = waiting.pop()
                except IndexError:
                    return
                results[index] = work(item)
        finally:
            waiting.clear()  # after an error or Ctrl-C, the other threads stop too

    with ThreadPoolExecutor(count - 1) as pool:
        helpers = [pool.submit(drain) for _ in range(count - 1)]
        drain()
        for helper in helpers:
            helper.result()
    return [results[index] for index in range(len(items))]
