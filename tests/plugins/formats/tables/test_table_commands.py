"""Tables through the command line, and results written and read back."""

import csv
import json

import pytest
from support.tables import SAMPLES, WOOD, read, wood

import dispatchkit

EXPECTED = json.loads((SAMPLES / "expected.json").read_text())
HEADER = "unit,pmin,pmax,a,b,c"


@pytest.mark.parametrize("name", EXPECTED)
def test_samples(cli, monkeypatch, name):
    monkeypatch.chdir(SAMPLES)
    outcome = cli("solve", name, *EXPECTED[name]["arguments"], "--json")
    if "cost" in EXPECTED[name]:
        assert outcome.json["cost"] == pytest.approx(EXPECTED[name]["cost"], abs=1e-4)
        assert "read the columns" in outcome.err
    else:
        assert outcome.code == 2
        assert "'a' or 'c' could be the quadratic term; pass --columns" in outcome.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(tmp_path, encoding):
    path = tmp_path / "units.CSV"
    path.write_text(
        wood("unit,pmin,pmax,a (€/MW²h),b,c").replace("G1", "Süd"), encoding, newline="\r\n"
    )
    assert dispatchkit.load(path).to_dict()["units"] == [{**WOOD[0], "name": "Süd"}, *WOOD[1:]]


def test_the_core_names_the_row_of_a_bad_value(cli, tmp_path):
    (tmp_path / "units.csv").write_text(wood("Title\n" + HEADER).replace("100,400", "400,100"))
    error = cli("solve", tmp_path / "units.csv", "--demand", 850).err
    assert all(part in error for part in ("units.csv", "row 4", "G2", "is above p_max"))


def test_a_demand_file_sets_the_periods(tmp_path):
    (tmp_path / "day.csv").write_text("time,load\n01/02/2024 00:00,800\n01/02/2024 00:15,850")
    case = dispatchkit.load("wood3", demand_file=tmp_path / "day.csv", date_order="day-first")
    assert (case.demand, case.period_hours) == ((800, 850), 0.25)
    assert case.timestamps == ("2024-02-01T00:00:00", "2024-02-01T00:15:00")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("demand", [850, [800, 850]])
@pytest.mark.parametrize(
    "names",
    [
        ("=SUM(A1)", "<b>", "[red]"),
        ("-2+3", "@home", "'=x"),
        ("a;=1+1;b", "b;'=2", 'c;"@x'),
        ("3", "1", "2"),
        ("period", "cost", "Total"),
        ("Süd; 1", 'the "big", one', "#REF!"),
    ],
)
def test_results_read_back(tmp_path, suffix, demand, names):
    if suffix == ".xlsx":
        pytest.importorskip("openpyxl")
    units = [{**unit, "name": name} for unit, name in zip(WOOD, names, strict=True)]
    result = dispatchkit.solve(dispatchkit.Case.from_dict({"demand": demand, "units": units}))
    dispatchkit.save(result, path := tmp_path / f"result{suffix}")
    found = read("dispatch", path.read_bytes(), unit_names=names)
    outputs = [float(value) for period in found["outputs"] for value in period]
    assert outputs == pytest.approx(list(result.outputs.flat), rel=1e-14)
    assert float(found["cost"]) == pytest.approx(result.cost, rel=1e-14)


def test_text_never_becomes_a_formula(tmp_path):
    table = dispatchkit.Table("A/B", ["=name", "MW"], [["=SUM(A1)", -1.5], ["bell\a", None]])
    dispatchkit.save(table, tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="") as file:
        assert list(csv.reader(file))[:2] == [["'=name", "MW"], ["'=SUM(A1)", "-1.5"]]
    openpyxl = pytest.importorskip("openpyxl")
    dispatchkit.save(table, tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet[2]] == [("=SUM(A1)", "s"), (-1.5, "n")]


@pytest.mark.parametrize("name", ["a;=1+1;b", 'a;"=1+1"', "a\t+1", "a\n@x", " =1"])
@pytest.mark.parametrize("separator", ",;\t")
def test_text_stays_text_under_any_list_separator(tmp_path, name, separator):
    dispatchkit.save(dispatchkit.Table("", ["x", name], [[1, name]]), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="") as file:
        cells = [cell.strip('" ') for row in csv.reader(file, delimiter=separator) for cell in row]
    assert not any(cell.startswith(tuple("=+@")) for cell in cells)


@pytest.mark.parametrize("dispatch", ["393.17,334.60,122.23", "G3=122.23 G1=393.17 G2=334.60"])
def test_check_takes_typed_text(cli, dispatch):
    outcome = cli("check", "wood3", dispatch, "--json")
    assert (outcome.code, outcome.json["cost"]) == (0, pytest.approx(8194.3561, abs=1e-3))
