"""Each slip in a case or a plugin gets one plain sentence."""

import sys

import pytest
from support.extended.cases import BATTERY, budgeted, pair, stored, triangle, two_areas

import dispatchkit
from dispatchkit import (
    DispatchError,
    Equation,
    Inequality,
    Output,
    Row,
    Surcharge,
    Variable,
)

LINES = {"type": "line-limits"}


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (two_areas(tie={"to": "suoth"}), "ties[1]: to is 'suoth', which is not an area; did you"),
        (two_areas(tie={"to": "north"}), "a tie joins two different areas"),
        (two_areas([1, 2], [1, 2, 3]), "areas[2]: demand has 3 values for 2 period(s)"),
        (two_areas("much"), "areas[1]: demand must be a number"),
        (two_areas().replace(demand=99), "no demand of its own"),
        (two_areas(losses={"model": "none"}), "no losses of its own"),
        (two_areas(storage=[BATTERY]), "storage[1]: area is missing"),
        (stored(charge_efficiency=1.1), "storage[1]: charge_efficiency must be at most 1, not 1.1"),
        (stored(discharge_efficiency=0), "discharge_efficiency must be above 0"),
        (stored(initial=101), "initial is 101 MWh, above its energy of 100 MWh"),
        (stored(cyclic=True, final=5), "a cyclic store has no final level"),
        (stored(enrgy=1), "unknown key 'enrgy'; did you mean 'energy'?"),
        (pair(storage=[BATTERY, BATTERY]), "two variables or units are named 'battery charge'"),
        (pair(storage=5), "storage must be a list of tables"),
        (pair(storge=[BATTERY]), "unknown key 'storge'; did you mean 'storage'?"),
        (pair(lost_load_price="high"), "lost_load_price must be a number"),
        (pair(dear={"linear_by_period": [1]}), "linear_by_period has 1 values for 2 period(s)"),
        (pair(dear={"cubic": "x"}), "unit dear: cubic must be a number"),
        (pair(dear={"wear": 1}), "'wear': the case format has no such key, and no plugin here"),
        (budgeted(use={"cheep": 1}, max=1), "'cheep', which is not a unit; did you mean 'cheap'?"),
        (budgeted(use={"dear": {"quadratic": 1}}, min=1), "min needs linear use"),
        (triangle(LINES, storage=[BATTERY]), "bus is missing"),
        (triangle(LINES, storage=[{**BATTERY, "bus": 9}]), "the network has no bus 9"),
        (triangle({**LINES, "outages": ["1 to 9"]}), "'1 to 9', which is not a branch"),
        (triangle({**LINES, "outages": 3}), 'outages must be "all" or a list'),
        (triangle(LINES, buses={"load_by_period": [[1], [1, 2], []]}), "bus 1 has 1 values for 2"),
        (triangle(LINES, buses={"load_by_period": {"3": [1, 2]}}), "and the demand has 1"),
    ],
)
def test_a_bad_case(cli, write_case, case, words):
    outcome = cli("solve", write_case(case.to_dict()))
    assert (outcome.code, outcome.err.count("\n")) == (2, 1)
    assert "case.json" in outcome.err and words in outcome.err


@pytest.mark.parametrize(
    ("effects", "words"),
    [
        (lambda: [Surcharge(lambda p: p**3)], "not a function; a cost that is your own function"),
        (lambda: [Row("r", lambda p: p, 1)], "not a function"),
        (lambda: [Inequality("r", lambda p: p)], "r needs an expression"),
        (lambda: [Equation("e", Output(0) * Output(1))], "must be linear"),
        (lambda: [Equation("e", Variable("x", 0, 1))], "x is used, but compile never yields it"),
        (lambda: [Variable("x", 0, float("inf"))], "x needs finite limits"),
        (lambda: [Variable("x", 0, [1, 2, 3])], "x has 3 values for 2 period"),
        (lambda: [Variable("x", 0, 1, injects={"west": 1})], "there is no area 'west'"),
    ],
)
def test_a_bad_plugin(effects, words):
    registry = dispatchkit.Registry()
    registry.register(dispatchkit.ConstraintType("mine", lambda case: effects(), lambda *_: ()))
    with pytest.raises(DispatchError, match=words):
        dispatchkit.solve(pair(constraints=[{"type": "mine"}]), registry=registry)


def test_an_imported_module_is_told_how_to_register(tmp_path, monkeypatch):
    source = "import dispatchkit\n@dispatchkit.solver\ndef lowest(problem): return problem.lower\n"
    (tmp_path / "my_methods.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "my_methods", raising=False)
    __import__("my_methods")
    with pytest.raises(DispatchError, match=r"call dispatchkit.register\(my_methods\)"):
        dispatchkit.solve(pair(100), "lowest")
