"""A whole command, beside a process that only imports NumPy."""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import Measurement, best_time


def measurements():
    commands = (
        [Path(sys.executable).with_name("dispatchkit"), "solve", "gaing6"],
        [sys.executable, "-c", "import numpy"],
    )
    with tempfile.TemporaryDirectory() as elsewhere:

        def once(command):
            settings = {"check": True, "capture_output": True, "cwd": elsewhere}
            return best_time(lambda: subprocess.run(command, **settings), 1)[0]

        ours, peer = map(min, zip(*[list(map(once, commands)) for _ in range(20)], strict=True))
    note = f"{ours / peer:.2f} times as long, of at most 3"
    yield Measurement("`dispatchkit solve gaing6`", "`import numpy`", ours, peer, 1 / 3, note)
