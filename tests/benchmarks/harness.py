"""Timing and memory measurement that all benchmarks share."""

import subprocess
import sys
import time
from typing import Any, NamedTuple

LONG_SECONDS = 2.0
"""A call that takes this long is not repeated: other load disturbs it little."""


class Timed(NamedTuple):
    seconds: float
    value: Any


def best_time(function, repeats, prepare=None):
    """The least wall time of some calls, which other load disturbs least, and the last value.

    `prepare` makes a new argument for each call, and is not timed.
    """
    least = float("inf")
    for _ in range(repeats):
        arguments = [prepare()] if prepare else []
        started = time.perf_counter()
        value = function(*arguments)
        least = min(least, time.perf_counter() - started)
        if least > LONG_SECONDS:
            break
    return Timed(least, value)


def peak_mb(code):
    """The peak resident memory of a fresh Python process that runs `code`. Linux only."""
    # getrusage would count the parent's memory at the fork too.
    report = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    program = f"import sys; sys.path[:] = {sys.path!r}\n{code}\n{report}"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    return int(done.stdout.split()[-1]) / 1024
