"""The case format: what it refuses, and that what it takes comes back equal."""

import copy
import json
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import two_units
from support.generated import random_case

import dispatchkit
from dispatchkit import Case, CaseError, DispatchError, Unit


@pytest.mark.parametrize(
    ("first", "words"),
    [
        ({"linear": float("nan")}, "linear must be a finite number"),
        ({"p_max": float("nan")}, "p_max must be a finite number"),
        ({"linear": 10**400}, "linear must be a finite number"),
        ({"p_min": "10"}, "p_min must be a number"),
        ({"p_min": True}, "p_min must be a number"),
        ({"p_min": None}, "p_min is missing"),
        ({"ramp_up": -1}, "must not be negative"),
        ({"zones": [50, 80]}, "list of [low, high] pairs"),
        ({"zones": [[80, 50]]}, "ends below its start"),
        ({"zones": [[1, 2]] * 1001}, "limit is 1,000"),
        ({"valve_amplitude": 1, "valve_frequency": 1e6}, "limit is 10,000"),
        ({"valve_amplitude": 1}, "without valve_frequency"),
        ({"emission": {"linaer": 1}}, "did you mean 'linear'"),
        ({"cost_points": [[0, 0], [200, 9]]}, "one kind of cost curve"),
        ({"quadratic": 0, "linear": 0, "cost_points": [[0, 0], [99, 9]]}, "covers 0 to 99"),
        ({"quadratic": 0, "linear": 0, "fuels": [{"p_min": 0, "p_max": 9}]}, "covers 9 to 200"),
        ({"p_max": [100, 90]}, "2 values for 1 period"),
    ],
)
def test_a_fault_names_the_unit_and_the_cause(first, words):
    with pytest.raises(CaseError, match="unit G1") as caught:
        two_units(first=first)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"losses": {"base_mva": 1, "B": [[1e-4, 0]]}}, "must be 2 by 2"),
        ({"losses": {"base_mva": 1, "B": [[1e-4, 0], [0]]}}, "row 2 of B has 1 values"),
        ({"losses": {"base_mva": 1, "B": [[float("nan"), 0], [0, 0]]}}, "losses.B[1][1]"),
        ({"losses": {"B": [[0, 0], [0, 0]]}}, "base_mva is missing"),
        ({"losses": {"model": "b_matrix"}}, "did you mean 'b-matrix'"),
        ({"constraints": [{"type": "linaer"}]}, "did you mean 'linear'"),
        ({"demnad": 5}, "did you mean 'demand'"),
        ({"demand": []}, "a number for each period"),
        ({"demand": None}, "has no demand"),
        ({"format": 3}, "upgrade dispatchkit"),
        ({"units": []}, "no units"),
    ],
)
def test_a_bad_file_gets_one_message(cli, write_case, changes, words):
    outcome = cli("solve", write_case({**two_units().to_dict(), **changes}))
    assert (outcome.code, outcome.out) == (2, "")
    assert "case.json" in outcome.err
    assert words in outcome.err


def test_all_faults_come_at_once(write_case):
    data = two_units().to_dict()
    data["units"][0].update(p_min=300, zone=[])
    data["units"][1]["linear"] = "8"
    with pytest.raises(CaseError) as caught:
        dispatchkit.load(write_case({**data, "period_hours": 0, "demnad": 1}))
    assert len(caught.value.faults) == 5


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.json", '{"demand": 1,\n"demand": 2}', "given twice"),
        ("a.json", '{"demand":\n}', "line 2"),
        ("a.json", "[" * 100_000, "nested"),
        ("a.json", '{"network": {"a": ' + "[" * 50 + "]" * 50 + "}}", "32 levels"),
        ("a.json", "9" * 9000, "digits"),
        ("a.toml", "\ndemand = ", "not valid TOML"),
        ("a.toml", "a." * 100_000 + "a = 1", "nested"),
        ("a.py", "print(1)", "must end in one of"),
    ],
    ids=range(8),
)
def test_a_file_that_does_not_parse(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(CaseError, match=words):
        dispatchkit.load(tmp_path / name)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(200 * 2**20)
    with pytest.raises(CaseError, match="128 MiB"):
        dispatchkit.load(tmp_path / "huge.json")


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize("source", [*dispatchkit.case_names(), *range(10)])
def test_a_saved_case_reads_back_equal(tmp_path, source, suffix):
    case = dispatchkit.load(source) if isinstance(source, str) else random_case(source)
    dispatchkit.save(case, tmp_path / f"saved{suffix}")
    assert dispatchkit.load(tmp_path / f"saved{suffix}") == case == pickle.loads(pickle.dumps(case))


@given(name=st.text(min_size=1).filter(str.strip), suffix=st.sampled_from([".toml", ".json"]))
def test_any_name_is_saved_as_it_is(tmp_path_factory, name, suffix):
    weights = {"type": "linear", "weights": {name: 1}, "max": 5}
    case = Case([Unit(name, 0, 1)], 1, name=name, constraints=[weights])
    path = tmp_path_factory.getbasetemp() / f"named{suffix}"
    dispatchkit.save(case, path)
    assert dispatchkit.load(path) == case


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings_read_the_same(tmp_path, suffix, encoding):
    case, path = two_units(name="Süd"), tmp_path / f"case{suffix}"
    dispatchkit.save(case, path)
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert dispatchkit.load(path) == case


def paths_in(data, path=()):
    if isinstance(data, dict | list):
        for key in data if isinstance(data, dict) else range(min(len(data), 2)):
            yield (*path, key)
            yield from paths_in(data[key], (*path, key))


FULL = two_units(
    first={"zones": [[50, 80]], "p_previous": 60, "ramp_up": 50, "emission": {"linear": 1}},
    second={"quadratic": 0, "linear": 0, "fuels": [{"p_min": 0, "p_max": 200, "linear": 8}]},
    losses={"base_mva": 100, "B": [[0.01, 0], [0, 0.02]], "B0": [0, 0], "B00": 0.001},
    timestamps=["2026-01-01T00:00"],
    period_hours=2,
    name="full",
).to_dict()
JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=5,
)


@settings(max_examples=500)
@given(path=st.sampled_from(list(paths_in(FULL))), junk=JUNK)
def test_junk_anywhere_gives_a_case_or_our_own_error(tmp_path_factory, path, junk):
    holder = data = copy.deepcopy(FULL)
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = junk
    file = tmp_path_factory.getbasetemp() / "junk.json"
    file.write_text(json.dumps(data))
    try:
        case = dispatchkit.load(file)
    except CaseError as error:
        assert error.file == str(file)
    else:
        assert Case.from_dict(case.to_dict()) == case


@given(data=st.binary(max_size=40) | st.text("[]{}=\"'.,a1 \n").map(str.encode), toml=st.booleans())
def test_junk_bytes_give_our_own_error(tmp_path_factory, data, toml):
    file = tmp_path_factory.getbasetemp() / ("junk.toml" if toml else "junk.json")
    file.write_bytes(data)
    with pytest.raises(DispatchError) as caught:
        dispatchkit.load(file)
    assert isinstance(caught.value, CaseError)


@pytest.mark.parametrize("name", ["gaing6", "chiang10_multifuel", "basu10_emission", "korea140"])
def test_units_go_to_pandas_and_back(name):
    case = dispatchkit.load(name)
    assert Case.from_pandas(case.to_pandas(), case.demand).units == case.units


def test_a_blank_cost_in_a_dataframe_is_not_a_free_unit():
    frame = two_units().to_pandas()
    frame.loc["G2", "linear"] = None
    with pytest.raises(CaseError, match="G2: linear"):
        Case.from_pandas(frame, 150)
