"""Timing and memory measurement that all benchmarks share."""

import subprocess
import sys
import time
from typing import NamedTuple


class Measurement(NamedTuple):
    work: str
    peer: str
    ours_seconds: float
    peer_seconds: float
    target_ratio: float
    note: str = ""
    peak_mb: float | None = None

    @property
    def ratio(self):
        return self.peer_seconds / self.ours_seconds


def best_time(function, repeats):
    """The least wall time of some calls, which other load disturbs least, and the last value."""
    least = float("inf")
    for _ in range(repeats):
        started = time.perf_counter()
        value = function()
        least = min(least, time.perf_counter() - started)
    return least, value


def peak_mb(code):
    """The peak resident memory of a fresh Python process that runs `code`. Linux only."""
    # getrusage would count the parent's memory at the fork too.
    report = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    program = f"import sys; sys.path[:] = {sys.path!r}\n{code}\n{report}"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    return int(done.stdout.split()[-1]) / 1024
