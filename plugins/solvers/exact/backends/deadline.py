"""Holding a back end to the time limit on a very large program.

Clarabel's ordering and HiGHS's presolve ignore the time limit, and take seconds on a year of hours.
Where that could matter they run in a process of their own, which can be ended.
"""

from __future__ import annotations

import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

_LARGE_FROM_ENTRIES = 100_000
_SAFE_SECONDS_AN_ENTRY = 5e-5
"""With this much time, an uninterruptible step takes well under a tenth of the limit."""
_ANSWER_FOLLOWS = b"<the answer follows>"
"""Marks off the answer from anything else that the worker prints, such as a sitecustomize."""
_WORKER = (
    "import pickle, sys, time; sys.path[:] = pickle.load(sys.stdin.buffer);"
    "solve, deadline = pickle.load(sys.stdin.buffer);"
    "answer = pickle.dumps(solve(max(deadline - time.time(), 0.0))); sys.stdout.flush();"
    f"sys.stdout.buffer.write({_ANSWER_FOLLOWS!r} + answer)"
)


def within_seconds(solve: Callable[[float], T], seconds: float, entries: int) -> T | None:
    """The result of `solve(seconds)`, or None if its process had to be killed."""
    if entries < _LARGE_FROM_ENTRIES or seconds > _SAFE_SECONDS_AN_ENTRY * entries:
        return solve(seconds)
    job = pickle.dumps(sys.path) + pickle.dumps((solve, time.time() + 0.95 * seconds))
    # With -P, a file named pickle.py in the user's folder is not imported.
    command = [sys.executable, "-P", "-c", _WORKER]
    try:
        done = subprocess.run(command, input=job, capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        return None
    except OSError:
        return solve(seconds)
    # Where no second interpreter can run, a late answer is better than none.
    answer = done.stdout.partition(_ANSWER_FOLLOWS)[2]
    return solve(seconds) if done.returncode else pickle.loads(answer)
