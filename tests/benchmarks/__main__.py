"""Run the benchmarks, or those named, and print a Markdown table."""

import importlib
import os
import platform
import sys
from importlib.metadata import version

AREAS = ("systems", "scale", "startup", "sweeps", "network", "horizon")
PACKAGES = ("dispatchkit", "numpy", "pyscipopt", "clarabel", "highspy", "pypower", "pypsa")


def duration(seconds):
    if seconds >= 1:
        return f"{seconds:.3g} s"
    return f"{seconds * 1e3:.3g} ms" if seconds >= 1e-4 else f"{seconds * 1e6:.3g} µs"


def ratio(value):
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def row(found):
    notes = [found.note] + ([] if found.peak_mb is None else [f"peak {found.peak_mb:.0f} MB"])
    target = ""
    if found.target_ratio:
        target = ratio(found.target_ratio) + (
            "" if found.ratio >= found.target_ratio else " MISSED"
        )
    times = [duration(found.ours_seconds), found.peer, duration(found.peer_seconds)]
    return [found.work, *times, ratio(found.ratio), target, "; ".join(filter(None, notes))]


def main(areas):
    if unknown := set(areas) - set(AREAS):
        sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(AREAS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in PACKAGES))
    print("\n| Work | Ours | Peer | Peer's time | Times faster | Target | Note |")
    print("|---|--:|---|--:|--:|--:|---|")
    for area in areas or AREAS:
        for found in importlib.import_module(f"benchmarks.{area}").measurements():
            print(f"| {' | '.join(row(found))} |", flush=True)


main(sys.argv[1:])
