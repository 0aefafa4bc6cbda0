"""A whole command, beside a process that only imports NumPy."""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import best_time
from benchmarks.table import Job, Measurement


def measure():
    commands = (
        [Path(sys.executable).with_name("dispatchkit"), "solve", "gaing6"],
        [sys.executable, "-c", "import numpy"],
    )
    with tempfile.TemporaryDirectory() as elsewhere:

        def once(command):
            settings = {"check": True, "capture_output": True, "cwd": elsewhere}
            return best_time(lambda: subprocess.run(command, **settings), 1).seconds

        ours, peer = map(min, zip(*[list(map(once, commands)) for _ in range(20)], strict=True))
    note = f"{ours / peer:.2f} times as long, of at most 3"
    return Measurement("`import numpy`", ours, peer, 1 / 3, (note,))


def jobs():
    yield Job("`dispatchkit solve gaing6`", measure)
