import pytest
from support.tables import read, refusal

NAMES = ("G1", "G2", "G3")
OUTPUTS = ["393.20", "334.6", "122"]
PAPER = """Table 3. Results for 3 units
Unit power output (MW)\tProposed method\tPSO [14]
P ₁\t393.20\t390
P_2\t334.6\t340
P3\t122\t120
Total output\t849.8\t850
Loss (MW)\t0\t0
Total generation cost (\\$/h)\t8194.4\t8195"""


def dispatch(text, names=NAMES, **options):
    return read("dispatch", text, unit_names=names, **options)


@pytest.mark.parametrize(
    "text",
    [
        "393.20,334.6,122",
        "393.20 334.6 122",
        "393.20 334.6\n122",
        "393,20; 334,6; 122",
        "393,20 334,6 122",
        "[393.20, 334.6, 122]",
        "P = [393.20; 334.6; 122];",
        "393.20\n334.6\n122\n",
        "Output (MW)\n393,20\n334,6\n122\n",
        "G1=393.20,G2=334.6,G3=122",
        "g3=122 g1=393.20 g2=334.6",
        "P1 = 393.20 MW\nP2 = 334.6 MW\nP3 = 122 MW",
        "G1: 393,20; G2: 334,6; G3: 122",
        "P1 393.20 P2 334.6 P3 122",
        "P1 393.20, P2 334.6, P3 122",
        "Unit 1 393.20 MW\nUnit 2 334.6 MW\nUnit 3 122 MW",
        "P 1 393.20\nP 2 334.6\nP 3 122\nTotal output 849.8",
        "1,393.20\n2,334.6\n3,122",
        "unit,cost,output\nG2,3000,334.6\nG1,4000,393.20\nG3,1000,122",
        "output,unit\n393.20,G1\n334.6,G2\n122,G3",
        "G3,G2,G1\n122,334.6,393.20",
        "Unit,1,2,3\nOutput,393.20,334.6,122",
        "Method P1 (MW) P2 (MW) P3 (MW) Loss\nPSO 393.20 334.6 122 0",
        "unit,P (kW)\nG1,393.20e3\nG2,334.6e3\nG3,122e3",
    ],
)
def test_every_layout_keeps_the_digits(text):
    assert dispatch(text) == {"outputs": [OUTPUTS]}


@pytest.mark.parametrize(
    "text",
    [
        "10,20,30\n11,21,31",
        "[[10, 20, 30], [11, 21, 31]]",
        "1 10 20 30\n2 11 21 31",
        "Hour,P1,P2,P3,Loss\n1,10,20,30,0\n2,11,21,31,0\nTotal,21,41,61,0",
        "time,G1,G2,G3\n2024-01-01 00:00,10,20,30\n2024-01-01 01:00,11,21,31",
        "Unit,Hour 1,Hour 2\nG1,10,11\nG2,20,21\nG3,30,31",
        "period,unit,output\n1,G1,10\n1,G2,20\n1,G3,30\n2,G1,11\n2,G2,21\n2,G3,31",
    ],
)
def test_schedules(text):
    assert dispatch(text)["outputs"] == [["10", "20", "30"], ["11", "21", "31"]]


def test_a_papers_table_of_methods():
    assert "from 'Proposed method', 'PSO [14]': pass --dispatch-column" in refusal(
        "dispatch", PAPER, unit_names=NAMES
    )
    assert dispatch(PAPER, dispatch_column="proposed") == {"outputs": [OUTPUTS], "cost": "8194.4"}
    assert dispatch(PAPER, dispatch_column="2")["cost"] == "8195"


def test_numbered_labels_follow_the_case():
    assert dispatch("P1=5 P2=6", ("G2", "G1"))["outputs"] == [["6", "5"]]
    assert dispatch("P1=5 P2=6", ("Coal", "Gas"))["outputs"] == [["5", "6"]]
    assert dispatch("Big Bend 5\ngas 6", ("Gas", "Big Bend"))["outputs"] == [["6", "5"]]
    assert dispatch("2,5\n1,6", ("1", "2"), decimal="point")["outputs"] == [["6", "5"]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1.5,2.5", "2 outputs, and the case has 3 units"),
        ("G1=1 G2=2", "no output for 'G3'"),
        ("G1=1 G2=2 G3=3 G4=4", "no unit 'G4'"),
        ("G1=1 G2=2 G3=3 G3=4", "'G3' is given twice"),
        ("G1,G2,G3,G4\n1,2,3,4", "no unit 'G4'"),
        ("A,1\nB,2\nC,3", "no unit 'A'"),
        ("A,B,C\n5,6,7", "no unit 'A'"),
        ("G1,1\nG2,x\nG3,3", "row 2, unit 'G2': 'x' is not a number"),
        ("unit,output,cost\nG1,,7\nG2,2,7\nG3,3,7", "row 2, unit 'G1': the cell is empty"),
        ("5,nan,3", "unit 'G2'"),
        ("5,6,7\n5,6", "row 2: 2 outputs"),
        ("unit,P (p.u.)\nG1,1\nG2,2\nG3,3", "not per unit"),
    ],
)
def test_faults(text, words):
    assert words in refusal("dispatch", text, unit_names=NAMES)


@pytest.mark.parametrize(
    "text",
    [
        "G1=393.20e3 kW\nG2=0.3346 GW\nG3=122 MW",
        "array([393.20, 334.6, 122])",
        "output,unit\n122,3\n393.20,1\n334.6,2",
        "Unit P Unit P\n1 393.20 3 122\n2 334.6",
    ],
)
def test_units_of_power_and_numbered_units(text):
    assert dispatch(text) == {"outputs": [OUTPUTS]}


def test_a_name_is_no_multiplier():
    assert dispatch("X100,5\nFC,6", ("X100", "FC")) == {"outputs": [["5", "6"]]}


@pytest.mark.parametrize(
    "rows", ["Cost (k$/h),8.194", "Cost (×10^3),8.194", "Total cost,9000\nFuel cost,8194"]
)
def test_the_claim_is_the_fuel_cost_in_whole_currency(rows):
    assert dispatch(f"G1,1\nG2,2\nG3,3\n{rows}")["cost"] == "8194"


def test_a_row_a_method():
    text = "Method,P1,P2,P3,Cost\nGA,1,2,3,50\nPSO,4,5,6,40"
    assert dispatch(text, dispatch_column="PSO") == {"outputs": [["4", "5", "6"]], "cost": "40"}
    assert "from 'GA', 'PSO'" in refusal("dispatch", text, unit_names=NAMES)
