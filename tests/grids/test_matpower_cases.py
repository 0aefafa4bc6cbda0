"""MATPOWER's own case files, which are not part of the project."""

import json

import numpy as np
import pytest
from grids.networks import LINES, flow_outputs, tidy_file
from pypower.ext2int import ext2int
from pypower.makeBdc import makeBdc
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import bmat, csr_matrix

import dispatchkit

pytestmark = pytest.mark.shared


@pytest.fixture
def cases(shared):
    folder = shared / "matpower"
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    assert expected
    return [(folder / f"{name}.m", values) for name, values in expected.items()]


def test_costs_with_and_without_line_limits(cases):
    for path, expected in cases:
        case = dispatchkit.load(path)
        assert (len(case.units), case.demand) == (expected["units"], expected["demand"])
        free, limited = map(dispatchkit.solve, (case, case.replace(constraints=LINES)))
        assert (free.status, limited.status) == ("optimal", "optimal"), path.name
        assert free.cost == pytest.approx(expected["cost"], rel=1e-6), path.name
        if "dc_opf_cost" in expected:
            assert limited.cost == pytest.approx(expected["dc_opf_cost"], rel=1e-6), path.name


def test_case2383wp_against_a_linear_program_in_bus_angles(shared):
    path = shared / "matpower" / "case2383wp.m"
    ppc = ext2int(tidy_file(path))
    bus, gen, branch, costs = (ppc[name] for name in ("bus", "gen", "branch", "gencost"))
    assert not costs[:, [4, 6]].any() and branch[:, 5].all() and not bus[:, 4].any()
    to_buses, to_flows, bus_shift, flow_shift = makeBdc(100, bus, branch)
    units = np.arange(len(gen))
    placed = csr_matrix((np.ones(len(gen)), (gen[:, 0].astype(int), units)), (len(bus), len(gen)))
    load, rating = bus[:, 2] + 100 * bus_shift, branch[:, 5]
    rows = LinearConstraint(
        bmat([[placed, -to_buses], [None, to_flows]]),
        np.r_[load, -rating - 100 * flow_shift],
        np.r_[load, rating - 100 * flow_shift],
    )
    free = np.where(bus[:, 1] == 3, 0, np.inf)
    bounds = (np.r_[gen[:, 9], -free], np.r_[gen[:, 8], free])
    peer = milp(np.r_[costs[:, 5], np.zeros(len(bus))], constraints=rows, bounds=bounds)
    result = dispatchkit.solve(dispatchkit.load(path).replace(constraints=LINES))
    assert result.cost == pytest.approx(peer.fun, rel=1e-6)


def test_kron_at_each_base_point(cases):
    for path, _ in cases:
        case = dispatchkit.load(path).replace(losses={"model": "kron"})
        base = flow_outputs(tidy_file(path))
        loss = dispatchkit.problem_of(case).losses.value(base)
        assert loss == pytest.approx(base.sum() - case.demand, rel=1e-6), path.name


@pytest.mark.parametrize("name", ["case9", "case30", "case118"])
def test_the_ac_dispatch_is_a_power_flow(shared, name):
    path = shared / "matpower" / f"{name}.m"
    outputs = dispatchkit.solve(dispatchkit.load(path), loss_model="ac").outputs
    assert flow_outputs(tidy_file(path), outputs) == pytest.approx(outputs, abs=1e-4)


def test_a_file_without_costs(shared):
    with pytest.raises(dispatchkit.CaseError, match=r"case4gs\.m: it has no generator costs"):
        dispatchkit.load(shared / "matpower" / "case4gs.m")
