"""Run the benchmarks, or those named, and print a Markdown table.

An argument is an area, or `area:pattern` for the rows in whose name the regular expression is
found, as in `pglib:case8387`.
"""

import importlib
import os
import platform
import re
import sys
from importlib.metadata import version

DEFAULT_AREAS = (
    "systems",
    "scale",
    "startup",
    "sweeps",
    "evaluations",
    "coupling",
    "network",
    "horizon",
    "zones",
    "extensions",
    "heat",
    "commitment",
    "scigrid",
    "pglib",
)
AREAS = (*DEFAULT_AREAS, "dynamic")
PACKAGES = ("dispatchkit", "numpy", "pyscipopt", "clarabel", "highspy", "pypower", "pypsa")


def chosen_jobs(argument):
    area, _, pattern = argument.partition(":")
    if area not in AREAS:
        sys.exit(f"no benchmark {area}; there are {', '.join(AREAS)}")
    try:
        wanted = re.compile(pattern)
    except re.error as error:
        sys.exit(f"{pattern} is not a regular expression: {error}")
    jobs = importlib.import_module(f"benchmarks.{area}").jobs()
    if not (chosen := [job for job in jobs if wanted.search(job.work)]) and pattern:
        sys.exit(f"no row of {area} matches {pattern}")
    return chosen


def main(arguments):
    jobs = [job for argument in arguments or DEFAULT_AREAS for job in chosen_jobs(argument)]
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in PACKAGES))
    header = None
    for job in jobs:
        found = job.measure()
        if header != found.HEADER:
            header = found.HEADER
            print(f"\n{header}")
        print(f"| {' | '.join([job.work, *found.cells()])} |", flush=True)


main(sys.argv[1:])
