"""What tests of every area share: reference data, small cases and plain models."""

import json
import os
from pathlib import Path

import pytest

import dispatchkit

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / "tests" / "data"
SCIGRID = os.environ.get("SCIGRID")
"""The folder of PyPSA's SciGRID example, which no package carries."""


def reference(name):
    """A file of independently computed values; tests/data/README.md gives their origin."""
    return json.loads((DATA / f"{name}.json").read_text(encoding="utf-8"))


def each_entry(name, keep=lambda entry: True):
    """Parametrise a test's `entry` over a reference file of cases."""
    entries = [entry for entry in reference(name) if keep(entry)]
    return pytest.mark.parametrize("entry", entries, ids=[e["case"]["name"] for e in entries])


def two_units(demand=150, first=(), second=(), **rest):
    """By equal incremental costs, 150 MW splits 66.667 and 83.333 at 11.333, costing 1516.667."""
    units = [
        {"name": "G1", "p_min": 0, "p_max": 200, "quadratic": 0.01, "linear": 10, **dict(first)},
        {"name": "G2", "p_min": 0, "p_max": 200, "quadratic": 0.02, "linear": 8, **dict(second)},
    ]
    return dispatchkit.Case.from_dict({"demand": demand, "units": units, **rest})
