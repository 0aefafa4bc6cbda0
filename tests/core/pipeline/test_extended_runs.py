"""Rolling runs, sweeps and audits of extended cases. Expected values are closed forms."""

import pytest
from pytest import approx
from support.extended.cases import budgeted, pair, stored, triangle, two_areas

import dispatchkit
from dispatchkit import CaseError, UnsupportedError

SCHEDULE = {
    "cheap": [80, 100],
    "dear": [0, 26],
    "battery charge": [30, 0],
    "battery discharge": [0, 24],
}


def test_rolling_carries_a_level_forward():
    result = dispatchkit.roll(stored([50, 150, 150]), look_ahead=1)
    assert result.values["battery level"][0] == approx(24)
    assert (result.status, result.cost) == ("feasible", approx(3100 + 3500))


def test_rolling_keeps_the_final_level_within_reach():
    result = dispatchkit.roll(stored([150] * 4, initial=60))
    assert result.values["battery level"] == approx([30, 12, 36, 60])


def test_any_solver_rolls_through_prices_by_period():
    case = pair(dear={"linear_by_period": [5, 50]}, lost_load_price=20)
    result = dispatchkit.roll(case, "lambda")
    assert (result.status, result.cost) == ("optimal", approx(250 + 1000 + 1000))


def test_rolling_through_bus_loads_by_period():
    loads = {"load_by_period": [[], [0, 150], [150, 0]]}
    result = dispatchkit.roll(triangle({"type": "line-limits"}, buses=loads, demand=None))
    assert result.cost == approx(2700 + 1500)


@pytest.mark.parametrize("case", [budgeted(), stored(cyclic=True)])
def test_rolling_has_no_meaning(case):
    with pytest.raises(UnsupportedError, match=r"a rolling run has no meaning for (fuel|battery)"):
        dispatchkit.roll(case)


@pytest.mark.parametrize("case", [budgeted(), stored(), two_areas()])
def test_a_sweep_has_no_meaning(case):
    with pytest.raises(UnsupportedError, match="a sweep has no meaning"):
        dispatchkit.sweep(case, [100, 120])


def test_a_sweep_sheds_load():
    sweep = dispatchkit.sweep(pair(lost_load_price=100), [50, 320])
    assert sweep.costs == approx([500, 13_000])
    assert sweep.to_pandas()["unserved load"].tolist() == approx([0, 20])


def test_an_audit_recomputes_levels():
    audit = dispatchkit.check(stored(cost=2), SCHEDULE)
    assert (audit.holds, audit.cost, audit.optimum) == (True, approx(3148), approx(3148))


@pytest.mark.parametrize(
    ("changes", "broken"),
    [
        ({"dear": [0, 20], "battery discharge": [0, 30]}, "the range of battery level"),
        ({"battery level": [30, 6]}, "battery energy balance"),
        ({"cheap": [75, 100], "battery discharge": [5, 24]}, "the ban on battery charging"),
        ({"dear": [0, 30]}, "balance"),
    ],
)
def test_an_audit_finds_what_is_broken(changes, broken):
    audit = dispatchkit.check(stored(), SCHEDULE | changes, time_limit=0)
    assert not audit.holds
    assert any(
        one.constraint.startswith(broken) and not one.within_rounding for one in audit.violations
    )


def test_an_audit_of_a_total_and_of_an_area():
    [fuel] = dispatchkit.check(budgeted(), [[50, 0], [100, 50]], time_limit=0).violations
    assert (fuel.constraint, fuel.period, fuel.amount) == ("fuel", None, 60)
    audit = dispatchkit.check(two_areas(), {"cheap": 70, "dear": 70, "tie north to south": 40})
    assert [one.constraint for one in audit.violations] == ["balance of north", "balance of south"]


def test_rounding_of_a_variable_explains_a_small_miss():
    rounded = {"cheap": 60.0, "dear": 80.0, "tie north to south": 39.9}
    assert dispatchkit.check(two_areas(), rounded, rounding=0.06).holds
    assert not dispatchkit.check(two_areas(), rounded, rounding=0.04).holds


def test_an_audit_names_a_missing_variable():
    with pytest.raises(CaseError, match="no values for 'battery charge'"):
        dispatchkit.check(stored(), [[80, 0], [100, 26]])


@pytest.mark.parametrize("case", [stored(cost=2), two_areas(), two_areas([20, 30], [120, 10])])
def test_our_own_results_pass_an_audit_in_every_form(case, tmp_path):
    result = dispatchkit.solve(case)
    forms = [result, result.to_pandas()]
    for suffix in ".json", ".csv", ".xlsx":
        dispatchkit.save(result, path := tmp_path / f"result{suffix}")
        forms.append(path)
    for form in forms:
        audit = dispatchkit.check(case, form, time_limit=0)
        assert (audit.holds, audit.cost) == (True, approx(result.cost))
