"""Every plugin that ships passes the kit, as a third party's must."""

import pytest
from support import DATA, two_units
from support.conformance import shipped
from support.extended.cases import BATTERY, budgeted, committed, pair, stored, triangle, two_areas
from support.power_flows import as_case, network

import dispatchkit
from dispatchkit import ConstraintType, CostCurve, LossModel, Solver, testing


class TestExact(testing.SolverTests):
    solver, tolerance = "exact", 0


class TestScip(testing.SolverTests):
    solver, tolerance = "scip", 0


class TestLambda(testing.SolverTests):
    solver, tolerance = "lambda", 0


class TestSlsqp(testing.SolverTests):
    solver, tolerance = "slsqp", 0


class TestIdp(testing.SolverTests):
    solver = "idp"


class TestDp(testing.SolverTests):
    solver = "dp"


class TestPso(testing.SolverTests):
    solver = "pso"


class TestGa(testing.SolverTests):
    solver = "ga"


def congested():
    """A network with taps, on which a phase shift, a shunt and tight ratings are added."""
    data = network("case14")
    data["branch"][:, 5] = 90
    data["branch"][7, 9], data["bus"][8, 4] = 2.0, 3.0
    return as_case(data)


class TestNone(testing.LossModelTests):
    loss_model, case = "none", "wood3_losses"


class TestBMatrix(testing.LossModelTests):
    loss_model, case = "b-matrix", "gaing6"


class TestPercent(testing.LossModelTests):
    loss_model, options = "percent", {"percent": 3}


class TestPenaltyFactors(testing.LossModelTests):
    loss_model, options = "penalty-factors", {"factors": {"G1": 1.05, "G3": 0.98}, "constant": 2}


class TestKron(testing.LossModelTests):
    loss_model, case = "kron", congested()


class TestAc(testing.LossModelTests):
    loss_model, case = "ac", congested()


class TestAcWithADispatchableLoad(testing.LossModelTests):
    loss_model, case = "ac", dispatchkit.load(DATA / "files" / "curtailed_load_ac_a.m")


class TestRamps(testing.ConstraintTests):
    constraint, case = "ramps", dispatchkit.load("gaing6").replace(period_hours=0.75)


class TestZones(testing.ConstraintTests):
    constraint, case = "zones", "gaing15"


class TestAvailability(testing.ConstraintTests):
    constraint = "availability"
    case = two_units([150, 120], {"p_max": [60, 90]}, {"p_min": [95, 20]})


class TestLinear(testing.ConstraintTests):
    constraint, options = "linear", {"weights": {"G1": 1, "G3": -0.5}, "min": 200, "max": 300}


class TestLinearByPeriod(testing.ConstraintTests):
    constraint, options = "linear", {"weights": {"G1": 2, "G2": 1}, "max_by_period": [200, 160]}
    case = two_units([150, 120])


class TestSpinningReserve(testing.ConstraintTests):
    constraint, options = "spinning-reserve", {"requirement": 60}
    case = two_units(300, {"reserve_max": 30})


class TestEmissionCap(testing.ConstraintTests):
    constraint, options, case = "emission-cap", {"limit": 0.205}, "ieee30_emission_losses"


class TestEmissionPrice(testing.ConstraintTests):
    constraint, options, case = "emission-price", {"price": 900}, "ieee30_emission_losses"


class TestLineLimits(testing.ConstraintTests):
    constraint, case = "line-limits", congested()


class TestOutages(testing.ConstraintTests):
    constraint, case = "line-limits", triangle({"type": "line-limits", "outages": ["1 to 2"]})


class TestLinesWithStores(testing.ConstraintTests):
    constraint = "line-limits"
    case = triangle(storage=[{**BATTERY, "bus": 3, "initial": 50}], demand=[150, 100])


class TestStorage(testing.ConstraintTests):
    constraint = "storage"
    case = stored([50, 150, 90], initial=20, final=10, standing_loss=0.05, energy=40, cost=2)


class TestCyclicStorage(testing.ConstraintTests):
    constraint, options = "storage", {**BATTERY, "cyclic": True, "energy": 20}


class TestAreas(testing.ConstraintTests):
    constraint, case = "areas", two_areas()


class TestTies(testing.ConstraintTests):
    constraint, case = "ties", two_areas([20, 60], [120, 30], tie={"cost": 2})


class TestBudget(testing.ConstraintTests):
    constraint, case = "budget", budgeted(min=100, max=240)


class TestEmissionTotal(testing.ConstraintTests):
    constraint, options, case = "emission-cap", {"total": 0.62}, "ieee30_emission_losses"


class TestLostLoad(testing.ConstraintTests):
    constraint, case = "lost-load", pair([50, 320], lost_load_price=100)


class TestTariffs(testing.ConstraintTests):
    constraint, case = "tariffs", pair(dear={"linear_by_period": [5, 60], "p_min": -20})


class TestCommitment(testing.ConstraintTests):
    constraint = "commitment"
    case = committed([50, 150, 60, 140], min_up=2, min_down=2, start_limit=45, start_costs=90)


class TestHeat(testing.ConstraintTests):
    constraint, case = "heat", "chp4"


class TestCubic(testing.CostCurveTests):
    cost_curve, setting = "cubic", -1e-5


@pytest.mark.parametrize(
    ("kind", "kit", "attribute"),
    [
        (Solver, testing.SolverTests, "solver"),
        (LossModel, testing.LossModelTests, "loss_model"),
        (ConstraintType, testing.ConstraintTests, "constraint"),
        (CostCurve, testing.CostCurveTests, "cost_curve"),
    ],
)
def test_none_is_left_out(kind, kit, attribute):
    here = [tests for tests in kit.__subclasses__() if tests.__module__ == __name__]
    assert {getattr(tests, attribute) for tests in here} == shipped(kind)
