import contextlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import two_units

import dispatchkit as dk

IDP = ["450.9555", "173.0184", "263.637", "138.0655", "164.9937", "85.3094"]


@pytest.mark.parametrize(
    "dispatch",
    [
        (100, 50),
        np.array([[100.0, 50.0]]),
        {"G2": 50, "G1": 100},
        "100 50",
        "100, 50",
        "[100, 50]",
        "G2=50, G1=100",
        '{"G2": 50, "G1": 100}',
    ],
    ids=repr,
)
def test_every_form_gives_the_same_dispatch(dispatch):
    assert dk.check(two_units(), dispatch, time_limit=0).outputs.tolist() == [100, 50]


def test_pandas_goes_by_name():
    pandas = pytest.importorskip("pandas")
    assert dk.check(two_units(), pandas.Series({"G2": 50, "G1": 100})).outputs.tolist() == [100, 50]
    for case in (two_units(), two_units([150, 170])):
        result = dk.solve(case)
        assert np.array_equal(dk.check(case, result.to_pandas()).outputs, result.outputs)


def test_a_result_is_exact_and_claims_its_cost():
    result = dk.solve(two_units(first={"p_max": 50}))
    assert dk.check(two_units(), result).claimed_cost == pytest.approx(1525)
    assert not dk.check(two_units(150.01), result).holds


@pytest.mark.parametrize(
    ("dispatch", "cause"),
    [
        ([1, 2, 3], "3 outputs, and the case has 2 units"),
        ([[1, 2], [3, 4]], "2 period"),
        ([[1, 2], 3], "period 2: expected a list"),
        ([1, float("nan")], "unit G2: the output must be a finite number"),
        ([True, None], "2 faults"),
        ([1, 1e300], "beyond the limit"),
        ({"G1": 1, "g2": 2}, "did you mean 'G2'"),
        ({"G1": [1], "G2": [1, 2]}, "different numbers of periods"),
        (12.5, "a dispatch is a file"),
        ("", "no outputs"),
        ("absent1.csv", "absent1.csv: No such file"),
    ],
)
def test_bad_dispatches_are_named(dispatch, cause):
    with pytest.raises(dk.DispatchError, match=cause):
        dk.check(two_units(), dispatch)


VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.text("0123456789.eE-nas", max_size=9),
    lambda inner: (
        st.lists(inner, min_size=1, max_size=2)
        | st.dictionaries(st.sampled_from(["G1", "G2", "outputs", "unit_names", "cost"]), inner)
    ),
)


@given(VALUES, VALUES)
def test_only_our_errors_come_out(dispatch, claim):
    for form, cost in ((dispatch, None), (json.dumps(dispatch), None), ([100, 50], claim)):
        with contextlib.suppress(dk.DispatchError):
            audit = dk.check(two_units(), form, claimed_cost=cost, time_limit=0)
            assert json.dumps(audit.to_dict(), allow_nan=False) and str(audit)


def test_exit_codes(cli):
    assert cli("check", "gaing6", *IDP, "--claimed-cost", "15450").code == 0
    assert cli("check", "gaing6", ",".join(IDP), "--claimed-cost", "15450.00").code == 1
    assert cli("check", "gaing6", *IDP, "--demand", "1264").code == 1
    for flags in (["--claimed-cost", "cheap"], ["--rounding", "-1"], ["--time-limit", "-1"], ["7"]):
        outcome = cli("check", "gaing6", *IDP, *flags)
        assert (outcome.code, outcome.out, outcome.err.count("Error")) == (2, "", 1)


def test_json_has_the_findings(cli):
    found = cli("check", "gaing6", *IDP, "--loss-model", "none", "--json").json
    assert found["balance_error"] == pytest.approx(12.9795)
    assert (found["holds"], found["claimed_cost"], found["loss"]) == (False, None, 0)
    assert found["violations"][0]["constraint"] == "balance"


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
@pytest.mark.parametrize("demand", ["1263", "1150,1200,1263"])
def test_a_saved_result_holds(cli, tmp_path, suffix, demand):
    path = tmp_path / f"result.{suffix}"
    assert cli("solve", "gaing6", "--demand", demand, "--output", path).code == 0
    found = cli("check", "gaing6", path, "--demand", demand, "--json").json
    assert found["message"] == "holds"
    assert found["above_optimum"] == pytest.approx(0, abs=1e-3)
