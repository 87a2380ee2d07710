"""Timing and memory."""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

THREADS = 2
REPEATS = 5


@dataclass
class Race:
    """One job and its peer. `check` raises if the two answers differ, and may return a remark."""

    name: str
    ours: Callable[[], Any]
    peer: Callable[[], Any]
    check: Callable[[Any, Any], str | None]


def seconds(*jobs: Callable[[], Any]) -> list[float]:
    """The median time of each job. They take turns, so that a busy moment slows all alike."""
    times = np.zeros((REPEATS, len(jobs)))
    for turn, n in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[n]()
        times[turn, n] = time.perf_counter() - start
    return np.median(times, 0).tolist()


def working_memory(job: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the MB that Python and NumPy held at the peak beyond input and result."""
    tracemalloc.start()
    result = job()
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return result, (peak - kept) / 1e6


def resident(code: str, *arguments: object) -> tuple[float, float]:
    """Peak resident MB, and seconds, of Python code in a new process. It needs Linux."""
    report = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    start = time.perf_counter()
    words = [sys.executable, "-c", f"import sys\n{code}\n{report}", *map(str, arguments)]
    output = subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout
    return int(output.split()[-1]) * 1024 / 1e6, time.perf_counter() - start


def same(ours: Any, theirs: Any, tolerance: float = 0) -> None:
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance)
