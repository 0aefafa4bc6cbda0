import io
import zipfile
from datetime import datetime, time

import pytest
from support.tables import SAMPLES, WOOD, File, read, refusal, workbook

HEADER = ["Unit", "Pmin", "Pmax", "a", "b", "c"]
UNITS = [HEADER, *(list(unit.values()) for unit in WOOD)]
LOSSES = [[3e-5, 0, 0], [0, 9e-5, 0], [0, 0, 1.2e-4]]
DEMAND = [["time", "load"], [datetime(2024, 1, 1), 800], [datetime(2024, 1, 1, 0, 15), 850.125]]


def repacked(data, part, change):
    stream = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith(part) else old.read(name))
    return stream.getvalue()


def typed(cell):
    try:
        return float(cell)
    except ValueError:
        return cell or None


@pytest.mark.parametrize("numbers", [typed, str])
@pytest.mark.parametrize(
    "sample", ["plain", "a_is_constant", "greek_no_names", "units_row", "transposed", "heat_rate"]
)
def test_samples_in_a_workbook_away_from_the_corner(sample, numbers):
    lines = (SAMPLES / f"{sample}.csv").read_text().splitlines()
    rows = [[None, "Plant data"], [], *([None, *map(numbers, x.split(","))] for x in lines)]
    assert read("case", workbook(Notes=[["Read me"]], Data=rows))["units"] == WOOD


def test_sheets_for_losses_and_demand_are_found_by_title():
    file = File(workbook(Losses=LOSSES, Generators=UNITS, Load=DEMAND, Notes=[["hello"]]))
    assert read("case", file, base_mva=1) == {
        "units": WOOD,
        "losses": {"base_mva": 1, "B": LOSSES},
        "demand": [800, 850.125],
        "timestamps": ["2024-01-01T00:00:00", "2024-01-01T00:15:00"],
        "period_hours": 0.25,
    }
    assert "losses from sheet 'Losses'" in file.notes[-1]
    assert "ignored 'Notes'" in file.notes[-1]
    assert "losses" not in read("case", file, loss_sheet="none")
    assert read("losses", file, base_mva=1)["B"] == LOSSES
    assert read("demand", file)["demand"] == [800, 850.125]


def test_sheets_are_chosen_by_name_or_number():
    data = workbook(Winter=UNITS, Summer=UNITS[:3], X=LOSSES, Y=[["demand", 500]])
    assert "from 'Winter', 'Summer': pass --sheet" in refusal("case", data)
    assert "no sheet 'Spring'" in refusal("case", data, sheet="Spring")
    assert read("case", data, sheet="summer")["units"] == WOOD[:2]
    case = read("case", data, sheet="1", loss_sheet="X", demand_sheet="Y", base_mva=1)
    assert (case["losses"]["B"], case["demand"]) == (LOSSES, 500)


def test_formulas_give_their_saved_value_or_a_fault():
    data = workbook(Units=[[*HEADER, "ramp"], [*UNITS[1], "=C2/10"]])
    assert "sheet 'Units', row 2, unit 'G1', 'ramp': the formula '=C2/10'" in refusal("case", data)
    saved = repacked(data, "sheet1.xml", lambda xml: xml.replace(b"<v />", b"<v>60</v>"))
    assert read("case", saved)["units"][0]["ramp_up"] == 60


def test_times_of_day():
    data = workbook(Sheet=[[time(0), 5], [time(2), 6]])
    assert read("demand", data)["period_hours"] == 2


def test_a_sheet_that_misstates_its_size_is_read_whole():
    data = repacked(workbook(A=UNITS), "sheet1.xml", lambda xml: xml.replace(b"A1:F4", b"A1:B2"))
    assert read("case", data)["units"] == WOOD


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda xml: xml + b" " * 100_000_000, "unpacks to more than 100 MB"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "entities"),
        (lambda xml: xml[:-40], "not an xlsx workbook"),
        (lambda xml: xml.replace(b'<row r="4"', b'<row r="999999999"'), "rows"),
    ],
)
def test_damaged_and_oversized_workbooks(change, words):
    assert words in refusal("case", repacked(workbook(A=UNITS), "sheet1.xml", change))


def test_old_workbooks_get_advice():
    assert "save it as a plain xlsx" in refusal("case", b"\xd0\xcf\x11\xe0" + bytes(100))
