"""PYPOWER's test networks, as cases and as its own power flows solve them."""

import functools
import importlib
import tempfile
from pathlib import Path

import scipy.io
from pypower.idx_brch import RATE_A
from pypower.idx_bus import BUS_I, VMAX, VMIN
from pypower.idx_gen import GEN_BUS, PG, QMAX, QMIN, VG
from pypower.opf import opf
from pypower.ppoption import ppoption
from pypower.runpf import runpf

import dispatchkit

QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


def network(name):
    data = getattr(importlib.import_module(f"pypower.{name}"), name)()
    # Some are typed in as whole numbers, which would cut off the outputs written to them.
    return {**data, "gen": data["gen"].astype(float)}


def as_case(data):
    with tempfile.TemporaryDirectory() as folder:
        scipy.io.savemat(path := Path(folder, "network.mat"), {"mpc": data})
        return dispatchkit.load(path)


@functools.cache
def optimal_flow(name):
    """The cost and outputs of the AC optimal power flow, with only the outputs left to choose."""
    data = network(name)
    bus, gen = data["bus"], data["gen"]
    bus[:, VMIN], bus[:, VMAX] = 0.5, 1.5
    for number, voltage in gen[:, [GEN_BUS, VG]]:
        bus[bus[:, BUS_I] == number, VMIN] = voltage - 1e-7
        bus[bus[:, BUS_I] == number, VMAX] = voltage + 1e-7
    gen[:, QMIN], gen[:, QMAX], data["branch"][:, RATE_A] = -9000, 9000, 9000
    solved = opf(data, ppoption(QUIET, PDIPM_COSTTOL=1e-9, PDIPM_COMPTOL=1e-9))
    assert solved["success"]
    return solved["f"], solved["gen"][:, PG]


def slack_error(name, outputs):
    """By how many MW a power flow moves the slack unit from its dispatched output."""
    data = network(name)
    data["gen"][:, PG] = outputs
    solved, converged = runpf(data, QUIET)
    assert converged
    return abs(solved["gen"][:, PG] - outputs).max()
