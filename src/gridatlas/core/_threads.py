"""Sharing work among threads, and holding back signals while a library is at work."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from types import FrameType
from typing import TypeVar

from ..errors import InputError

Progress = Callable[[int, int], None]  # takes the steps done, and their total
_T = TypeVar("_T")
_R = TypeVar("_R")
_chosen: int | None = None
_FIRST_PROCESS = os.getpid()
_is_sharing = ContextVar("is_sharing", default=False)  # whether `run` has the threads at work
# The signals that stop or time out a program. Not every system has them all.
_STOP_SIGNALS: list[int] = [
    getattr(signal, f"SIG{name}")
    for name in ("INT", "TERM", "HUP", "QUIT", "ALRM", "VTALRM", "PROF", "XCPU", "USR1", "USR2")
    if hasattr(signal, f"SIG{name}")
]
_TURN_ITEMS_PER_THREAD = 8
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
        fills the cores, and in a process that was forked after gridatlas was loaded.

    Examples
    --------
    >>> import gridatlas as ga
    >>> ga.get_threads() >= 1
    True
    """
    processes = sys.modules.get("multiprocessing")
    in_worker_process = processes is not None and processes.parent_process() is not None
    is_forked = os.getpid() != _FIRST_PROCESS  # GDAL would wait for its parent's threads
    if in_worker_process or is_forked or threading.current_thread() is not threading.main_thread():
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


@cache
def _keep_freed_blocks() -> None:
    """Allocate and free one large, untouched block.

    glibc then keeps freed blocks up to that size for reuse. Until it has seen one, it returns each
    temporary array's pages to the system, and faulting them in again triples the time.
    """
    bytes(2**24)


def run(work: Callable[[_T], _R], items: Iterable[_T]) -> list[_R]:
    """``[work(item) for item in items]``, on the threads allowed. A nested call has one."""
    items = list(items)
    _keep_freed_blocks()
    count = 1 if _is_sharing.get() else min(get_threads(), len(items))
    if count <= 1:
        return [work(item) for item in items]

    from concurrent.futures import ThreadPoolExecutor  # slow to load, for a short command

    waiting = list(enumerate(items))[::-1]
    results: dict[int, _R] = {}

    def drain() -> None:
        """Take items until none is left. A list's pop is atomic, so no lock is needed."""
        _is_sharing.set(True)
        try:
            while True:
                try:
                    index, item = waiting.pop()
                except IndexError:
                    return
                results[index] = work(item)
        finally:
            waiting.clear()  # after an error or Ctrl-C, the other threads stop too

    # Each thread has a copy of the caller's context, and so takes part in the caller's job.
    with ThreadPoolExecutor(count - 1) as pool:
        helpers = [pool.submit(copy_context().run, drain) for _ in range(count - 1)]
        copy_context().run(drain)
        for helper in helpers:
            helper.result()
    return [results[index] for index in range(len(items))]


def run_in_turns(work: Callable[[_T], _R], items: Sequence[_T]) -> Iterator[_R]:
    """Like `run`, but a few items at a time, so that few results are held at once."""
    step = _TURN_ITEMS_PER_THREAD * get_threads()
    for start in range(0, len(items), step):
        yield from run(work, items[start : start + step])


def with_progress(items: Iterable[_T], total: int, progress: Progress | None) -> Iterator[_T]:
    """The items, with a call to `progress` after each has been dealt with."""
    for done, item in enumerate(items, 1):
        yield item
        if progress:
            progress(done, total)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and other signals that Python handles until the end of a short block.

    It is for libraries that swallow the exception, or go on writing after it.
    """
    if threading.current_thread() is not threading.main_thread():  # where no handler runs
        yield
        return
    handlers = {n: each for n in _STOP_SIGNALS if callable(each := signal.getsignal(n))}
    received: list[tuple[int, FrameType | None]] = []
    try:
        for number in handlers:
            signal.signal(number, lambda *arguments: received.append(arguments))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in received:
            handlers[number](number, frame)
