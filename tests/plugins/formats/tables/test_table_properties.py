"""Whatever a file holds, a reader gives data or a CaseError; and layout never changes a value."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.tables import SAMPLES, read, refusal, workbook

from dispatchkit import CaseError
from dispatchkit_plugins.formats.tables.cells import grid

quick = settings(max_examples=150)

SEEDS = {
    "case": [
        path.read_bytes().decode(errors="replace")
        for path in sorted(SAMPLES.iterdir())
        if path.suffix != ".json"
    ],
    "losses": ["B = 1e-3 * [1 2; 2 3]\nB0 = [1 2]\nB00 = 4", ",1,2,B0\n1,.1,.2,.3\n2,.2,.1,.3"],
    "demand": [
        "time,load\n2024-01-01T00:00+01:00,5\n2024-01-01T01:00+01:00,6",
        "date;hour;load (kW)\n13/1/24;1;5,5\n13/1/24;2;6",
        "Hour 1 2 3\nLoad 5 6 7",
    ],
    "dispatch": ["G1=1.5, G2=2", "unit,a,b\nG1,1,2\nG2,3,4\ncost,5,6", "t G1 G2\n1 5 6\n2 7 8"],
}
PIECES = st.sampled_from(
    [
        *'\n\t ,;|&"=:#%-+.()[]^*/\\0129abcefP²−α\0',
        *("1e999", "nan", "unit", "zones", "Total", "fuel", "count", "(kW)", "24:00", "B0", "G1"),
    ]
)


def try_to_read(kind, content):
    with suppress(CaseError):
        read(kind, content, **({"unit_names": ("G1", "G2")} if kind == "dispatch" else {}))


@pytest.mark.parametrize("kind", SEEDS)
@quick
@given(data=st.data())
def test_damaged_text_raises_only_our_error(kind, data):
    text = data.draw(st.sampled_from(SEEDS[kind]))
    edits = st.tuples(st.integers(0, len(text)), st.integers(0, 8), PIECES | st.text(max_size=3))
    for start, length, piece in data.draw(st.lists(edits, max_size=6)):
        text = text[:start] + piece + text[start + length :]
    try_to_read(kind, text)


@pytest.mark.parametrize("kind", SEEDS)
@quick
@given(text=st.lists(PIECES, max_size=40).map("".join))
def test_any_text_raises_only_our_error(kind, text):
    try_to_read(kind, text)


@quick
@given(cell=st.lists(PIECES | st.sampled_from(["sin(", "abs(", "Pmin", "10", "to"])).map("".join))
def test_any_formula_or_zone_raises_only_our_error(cell):
    for column in ("cost", "linear\tPOZ"):
        try_to_read("case", f"min\tmax\t{column}\n1\t2\t" + "3\t" * ("POZ" in column) + cell)


@settings(quick, max_examples=30)
@given(position=st.integers(4, 4000), byte=st.binary(max_size=2))
def test_a_damaged_workbook_raises_only_our_error(position, byte):
    data = workbook(A=[["min", "max", "linear"], [1, 2, 3]])
    try_to_read("case", data[:position] + byte + data[position + 1 :])


def thousandths(low, high):
    return st.integers(low, high).map(lambda count: count / 1000)


UNIT = st.fixed_dictionaries(
    {
        "p_min": thousandths(0, 50_000),
        "p_max": thousandths(50_000, 2_000_000),
        "quadratic": thousandths(0, 3000),
        "linear": thousandths(100, 200_000),
        "constant": thousandths(0, 5_000_000),
    }
)


@quick
@given(
    units=st.lists(UNIT, min_size=1, max_size=4),
    order=st.permutations(["name", "p_min", "p_max", "quadratic", "linear", "constant"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    turned=st.booleans(),
)
def test_layout_never_changes_a_value(units, order, marks, turned):
    units = [{"name": f"U{number}", **unit} for number, unit in enumerate(units)]
    rows = [
        order,
        *([str(unit[field]).replace(".", marks[1]) for field in order] for unit in units),
    ]
    text = "\n".join(map(marks[0].join, zip(*rows, strict=True) if turned else rows))
    try:
        found = read("case", text)["units"]
    except CaseError as error:
        assert "--decimal" in str(error) or (turned and order[0] != "name")
    else:
        assert found == units


@pytest.mark.parametrize("kind", ["case", "losses", "demand"])
def test_limits(kind, monkeypatch):
    assert "10,000 characters" in refusal(kind, "1,2\n3," + "x" * 10_001)
    monkeypatch.setattr(grid, "MAX_CELLS", 100)
    assert "more than 100 cells" in refusal(kind, "1,2,3\n" * 40)
