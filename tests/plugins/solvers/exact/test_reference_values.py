import numpy as np
import pytest
from support import each_entry, reference

import dispatchkit
from dispatchkit import Case


@pytest.mark.parametrize(("name", "optimum"), reference("optima").items())
def test_shipped_optima_are_proven(name, optimum):
    case = dispatchkit.load(name)
    result = dispatchkit.solve(case)
    assert (result.solver, result.status) == ("exact", "optimal")
    assert result.cost == pytest.approx(optimum, rel=1e-6)
    assert result.cost * (1 - 1e-7) <= result.lower_bound <= result.cost
    assert case.known_optimum == optimum


@each_entry("fleets")
def test_fleets(entry):
    result = dispatchkit.solve(Case.from_dict(entry["case"]), "exact")
    assert result.status == entry["status"]
    assert result.cost == (pytest.approx(entry["cost"], rel=1e-6) if "cost" in entry else None)


@each_entry("edge_cases", lambda entry: entry["status"] == "optimal")
def test_edge_cases_with_an_optimum(entry):
    result = dispatchkit.solve(Case.from_dict(entry["case"]))
    assert result.status == "optimal"
    assert result.cost == pytest.approx(entry["cost"], rel=1e-7)
    np.testing.assert_allclose(result.outputs, entry["outputs"], atol=1e-3)
    if "price" in entry:
        assert result.price == pytest.approx(entry["price"], abs=1e-4)


WORDS = {
    "short-by-one": ["400 MW available", "1 MW short"],
    "short-through-losses": ["losses of 12 MW at full output"],
    "below-minimum": ["180 MW minimum", "30 MW too much"],
    "window-inside-zone": ["G1", "ramp window 55-75", "zone 50-80"],
    "demand-in-a-gap": ["G1", "70 and 180 MW"],
    "limits-swapped": ["G1", "p_min", "p_max"],
    "repeated-name": ["G1"],
    "misspelt-key": ["'zone'", "did you mean 'zones'"],
    "per-unit-given-as-per-mw": ["base_mva"],
}


@each_entry("edge_cases", lambda entry: entry["status"] != "optimal")
def test_edge_cases_without_one(entry, cli, write_case):
    outcome = cli("solve", write_case(entry["case"]), "--json")
    if entry["status"] == "infeasible":
        assert (outcome.code, outcome.json["status"]) == (1, "infeasible")
        assert outcome.json["cost"] is outcome.json["outputs"] is outcome.json["loss"] is None
        message = outcome.json["message"]
    else:
        assert (outcome.code, outcome.out) == (2, "")
        message = outcome.err
    for words in WORDS[entry["case"]["name"]]:
        assert words in message
