import numpy as np
import pytest
from pypower.rundcopf import rundcopf
from support.networks import (
    LINES,
    QUIET,
    awkward,
    branch,
    bus,
    dc_optimum,
    gen,
    meshed,
    network,
    quadratic,
    read,
)

import dispatchkit
from dispatchkit_plugins.constraints.line_limits import lines
from dispatchkit_plugins.solvers.exact import EXACT


@pytest.fixture(params=["rows", "states"])
def either_form(request, monkeypatch):
    """Small networks take dense rows by themselves, and large ones flows and angles."""
    monkeypatch.setattr(lines, "_WORK_PER_BRANCH", 0 if request.param == "states" else np.inf)


def limited(ppc, **arguments):
    return dispatchkit.solve(read(ppc).replace(constraints=LINES), **arguments)


def assert_matches_pypower(ppc):
    result, peer = limited(ppc), dc_optimum(ppc)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(peer["f"], rel=1e-6)
    prices = {f"{number:g}": price for number, price in peer["bus"][:, [0, 13]]}
    assert result.details["bus_prices"] == pytest.approx(prices, abs=2e-3)
    flows = peer["branch"][peer["branch"][:, 10] > 0, 13]
    assert list(result.details["line_flows"].values()) == pytest.approx(flows, abs=0.02)
    return result


@pytest.mark.usefixtures("either_form")
def test_taps_shifts_shunts_and_twin_lines():
    result = assert_matches_pypower(awkward())
    binding = {row.name for row in result.rows if row.shadow_price > 1e-6}
    assert binding == {"line 7 to 12", "line 40 to 25"}
    assert "line 7 to 12 #2" in {row.name for row in result.rows}
    assert result.outputs.sum() == pytest.approx(304)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.usefixtures("either_form")
def test_random_networks(seed):
    assert_matches_pypower(meshed(seed))


@pytest.mark.usefixtures("either_form")
def test_an_angle_limit_limits_the_flow():
    ppc = network(
        [bus(1, 3), bus(2, 2, 100)],
        [gen(1, 0, 200), gen(2, 0, 200)],
        [branch(2, 1, 0.1)],
        [quadratic(0, 10), quadratic(0, 20)],
    )
    ppc["branch"][0, 11:13] = (-2, 30)
    assert limited(ppc).outputs[0] == pytest.approx(100 * np.radians(2) / 0.1)
    ppc["branch"][0, 11:13] = 0
    assert limited(ppc).outputs[0] == pytest.approx(100)


def slope(ppc, table, place):
    costs = []
    for step in (-0.05, 0.05):
        changed = {**ppc, table: ppc[table].copy()}
        changed[table][place] += step
        costs.append(limited(changed, gap=1e-9).cost)
    return (costs[1] - costs[0]) / 0.1


@pytest.mark.usefixtures("either_form")
def test_prices_by_finite_differences():
    ppc = awkward()
    result = limited(ppc)
    differences = [slope(ppc, "bus", (row, 2)) for row in range(5)]
    assert list(result.details["bus_prices"].values()) == pytest.approx(differences, abs=1e-3)
    assert result.price == pytest.approx(
        np.average(differences, weights=ppc["bus"][:, 2]), abs=1e-3
    )
    (line,) = [row for row in result.rows if row.name == "line 7 to 12"]
    assert line.shadow_price == pytest.approx(-slope(ppc, "branch", (0, 5)), abs=1e-3)


@pytest.mark.usefixtures("either_form")
def test_loads_scale_with_each_periods_demand():
    scales = [0.4, 1.0, 1.15]
    peers = []
    for scale in scales:
        ppc = awkward()
        ppc["bus"][:, 2] *= scale
        peers.append(dc_optimum(ppc))
    case = read(awkward()).replace(constraints=LINES, demand=[300 * scale for scale in scales])
    assert dispatchkit.sweep(case).costs == pytest.approx([peer["f"] for peer in peers], rel=1e-6)
    for result in (dispatchkit.solve(case), dispatchkit.roll(case)):
        assert result.cost == pytest.approx(sum(peer["f"] for peer in peers), rel=1e-6)
        prices = [peer["bus"][2, 13] for peer in peers]
        assert result.details["bus_prices"]["12"] == pytest.approx(prices, abs=2e-3)


def islands():
    return network(
        [bus(1, 3), bus(2, 1, 50), bus(3, 3), bus(4, 1, 30, conductance=1), bus(5, 1)],
        [gen(1, 0, 200), gen(3, 0, 200)],
        [branch(1, 2, 0.1), branch(3, 4, 0.1), branch(2, 4, 0.1, status=0)],
        [quadratic(0, 10), quadratic(0, 20)],
    )


def test_each_island_meets_its_own_load():
    result = limited(islands())
    assert (result.status, result.outputs) == ("optimal", pytest.approx([50, 31]))
    assert result.details["bus_prices"] == pytest.approx({"1": 10, "2": 10, "3": 20, "4": 20})


@pytest.mark.usefixtures("either_form")
def test_a_dispatchable_load_buys_what_the_line_can_carry():
    ppc = network(
        [bus(1, 3), bus(2, 1)],
        [gen(1, 0, 200), gen(2, 0, 0, -80)],
        [branch(1, 2, 0.1, 60)],
        [quadratic(0, 10), quadratic(0, 25)],
    )
    result = limited(ppc)
    assert result.outputs == pytest.approx([60, -60])
    assert result.details["bus_prices"] == pytest.approx({"1": 10, "2": 25})


@pytest.mark.usefixtures("either_form")
def test_a_line_that_cannot_feed_its_load_is_named():
    ppc = islands()
    ppc["branch"][0, 5] = 40
    result = limited(ppc)
    assert result.status == "infeasible" and "line 1 to 2" in result.message


@pytest.mark.usefixtures("either_form")
def test_the_verifier_catches_an_overload():
    free = dispatchkit.solve(read(awkward()), demand=304).outputs
    blind = dispatchkit.Solver("blind", lambda problem: free, supports=dispatchkit.FEATURES)
    result = limited(awkward(), solver=blind)
    assert result.status == "failed" and "breaks line 7 to 12" in result.message


@pytest.mark.usefixtures("either_form")
def test_islands_with_a_full_line():
    ppc = network(
        [bus(1, 3), bus(2, 1, 50), bus(3, 3), bus(4, 1, 30)],
        [gen(1, 0, 200), gen(2, 0, 200), gen(3, 0, 200)],
        [branch(1, 2, 0.1, 35), branch(3, 4, 0.1)],
        [quadratic(0, 10), quadratic(0, 15), quadratic(0, 20)],
    )
    result = limited(ppc)
    assert (result.status, result.outputs) == ("optimal", pytest.approx([35, 15, 30]))
    assert result.details["bus_prices"] == pytest.approx({"1": 10, "2": 15, "3": 20, "4": 20})


@pytest.mark.usefixtures("either_form")
@pytest.mark.parametrize("seed", range(4))
def test_a_zone_under_line_limits_takes_the_better_of_its_sides(seed):
    ppc = meshed(seed)
    free = dc_optimum(ppc)["gen"][:, 1]
    unit, costs = int(free.argmax()), []
    zone = (free[unit] - 7, free[unit] + 5)
    for column, end in zip((8, 9), zone, strict=True):
        side = {**ppc, "gen": ppc["gen"].copy()}
        side["gen"][unit, column] = end
        peer = rundcopf(side, QUIET)
        costs.append(peer["f"] if peer["success"] else np.inf)
    case = read(ppc).replace(constraints=LINES)
    units = [u.replace(zones=[zone]) if k == unit else u for k, u in enumerate(case.units)]
    result = dispatchkit.solve(case.replace(units=units))
    assert (result.status, result.cost) == ("optimal", pytest.approx(min(costs), rel=1e-6))


def test_only_a_solver_that_asks_for_states_is_given_them(monkeypatch):
    monkeypatch.setattr(lines, "_WORK_PER_BRANCH", 0)
    seen = []

    def watched(problem):
        seen.append((problem.states is not None, bool(problem.rows)))
        return EXACT.solve(problem, max_nodes=100)

    for takes_states in (False, True):
        solver = dispatchkit.Solver(
            "watched", watched, supports=dispatchkit.FEATURES, takes_states=takes_states
        )
        assert limited(awkward(), solver=solver).cost == pytest.approx(dc_optimum(awkward())["f"])
        assert seen[-1] == (takes_states, not takes_states)


@pytest.mark.usefixtures("either_form")
@pytest.mark.parametrize("shorted", [[0], [2], [4], [2, 5]])
def test_a_branch_without_reactance_is_the_limit_of_a_short_one(shorted):
    ppc, near = awkward(), awkward()
    ppc["branch"][shorted, 3], near["branch"][shorted, 3] = 0, 1e-7
    result, peer = limited(ppc), dc_optimum(near)
    assert (result.status, result.cost) == ("optimal", pytest.approx(peer["f"], rel=1e-5))
    prices = list(result.details["bus_prices"].values())
    assert prices == pytest.approx(peer["bus"][:, 13], abs=5e-3)


def test_a_loop_without_reactance_is_refused():
    ppc = awkward()
    ppc["branch"][:2, 3] = 0
    with pytest.raises(dispatchkit.CaseError, match=r"line 7 to 12.* a loop with no reactance"):
        limited(ppc)


def test_a_load_that_no_branch_reaches_is_refused():
    ppc = islands()
    ppc["bus"][4, 2] = 9
    assert dispatchkit.solve(read(ppc)).verified
    with pytest.raises(dispatchkit.CaseError, match="9 MW of load at bus 5"):
        limited(ppc)


def test_rounds_of_lines_end_at_the_time_limit(monkeypatch):
    monkeypatch.setattr("dispatchkit._pipeline.search._SECONDS_TO_FINISH", 0.0)
    free, calls = dispatchkit.solve(read(awkward()), demand=304).outputs, []
    blind = dispatchkit.Solver(
        "blind", lambda problem: calls.append(1) or free, supports=dispatchkit.FEATURES
    )
    assert limited(awkward(), solver=blind, time_limit=1e-9).status == "failed"
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("table", "column", "values", "message"),
    [
        ("buses", "lod", [0] * 5, "unknown key 'lod'; did you mean 'load'"),
        ("buses", "load", [1, 2], "load has 2 values, and number has 5"),
        ("buses", "load", "many", "must be a list of numbers"),
        ("buses", "number", [40, 7, 12, 300, 7], "entry 5: number 7 is given twice"),
        ("branches", "reactance", None, "reactance is missing"),
        ("branches", "tap", [1, 1, 0, 1, 1, 1], "entry 3: tap 0 is not above zero"),
        ("generators", "bus", [7, 40, 301, 40, 25], "entry 3: bus 301 is not a bus"),
        ("generators", "unit", ["G1", "G3", "G4", "G5", "G7"], "no bus for the unit G6"),
    ],
)
def test_a_network_edited_by_hand_is_checked_on_loading(tmp_path, table, column, values, message):
    data = read(awkward()).replace(constraints=LINES).to_dict()
    data["network"][table][column] = values
    dispatchkit.save(dispatchkit.Case.from_dict(data), tmp_path / "edited.toml")
    with pytest.raises(dispatchkit.CaseError, match=f"(?s)edited.toml.*{message}"):
        dispatchkit.load(tmp_path / "edited.toml")


def test_a_unit_taken_out_of_the_case_is_out_of_service():
    ppc, case = awkward(), read(awkward())
    ppc["gen"][4, 7] = 0
    case = case.replace(units=[u for u in case.units[::-1] if u.name != "G5"], constraints=LINES)
    assert dispatchkit.solve(case).cost == pytest.approx(dc_optimum(ppc)["f"], rel=1e-6)


def test_a_case_without_a_network(cli):
    outcome = cli("solve", "gaing6", "--constraint", "line-limits")
    assert outcome.code == 2 and "needs a network" in outcome.err
