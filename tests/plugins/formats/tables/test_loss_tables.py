import pytest
from support.tables import File, read, refusal

import dispatchkit

# Saadat's Example 7.8, per unit on 100 MVA.
B = [[0.0218, 0.0093, 0.0028], [0.0093, 0.0228, 0.0017], [0.0028, 0.0017, 0.0179]]
B0 = [0.0003, 0.0031, 0.0015]
FULL = {"base_mva": 100, "B": B, "B0": B0, "B00": 0.00030523}


def rows(matrix=B, gap=",", starts=("", "", ""), end="\n"):
    pairs = zip(starts, matrix, strict=False)
    return "".join(start + gap.join(map(str, row)) + end for start, row in pairs)


@pytest.mark.parametrize(
    "text",
    [
        rows() + "0.0003,0.0031,0.0015\n0.00030523",
        (rows(gap=";") + "0.0003;0.0031;0.0015\n0.00030523;;").replace(".", ","),
        (rows(gap=" ") + "0.0003 0.0031 0.0015\n0.00030523").replace(".", ","),
        f"Losses of the 3 units\nB\n{rows()}\nB0\n0.0003\n0.0031\n0.0015\nB00\n3.0523e-4",
        ",G1,G2,G3\n" + rows(starts=("G1,", "G2,", "G3,")) + "B0,.0003,.0031,.0015\nB00,.00030523",
        "Unit,1,2,3\n" + rows(starts=("1,", "2,", "3,")) + "B0i,.0003,.0031,.0015\nBoo,.00030523",
        "B,G1,G2,G3,B0\nG1,.0218,.0093,.0028,.0003\nG2,.0093,.0228,.0017,.0031\n"
        "G3,.0028,.0017,.0179,.0015\nB00,.00030523",
        f"B = [{rows(gap=' ', end='; ')}];\nB0 = [0.0003 0.0031 0.0015];\nB00 = 0.00030523;",
        f"B = {B}\nB0 = {B0}\nB00 = 3.0523e-4",
        "B = 1e-4 * [218 93 28\n93 228 17\n28 17 179]\nB0 = [3 31 15] × 10^-4\nB00 = 3.0523 × 10⁻⁴",
        "B (×10^-4)\n218,93,28\n93,228,17\n28,17,179\nB0,.0003,.0031,.0015\nB00,.00030523",
        r"$$B_{ij} = \begin{pmatrix} " + rows(gap=" & ", end=r" \\ ") + "\\end{pmatrix}$$\n"
        r"$$B_{0i} = 1.0e-03 * [0.3 \ 3.1 \ 1.5]$$" + "\n$$B_{00} = 0.00030523$$",
        "sep=;\n.0218;.0093;.0028\n;.0228;.0017\n;;.0179\n.0003;.0031;.0015\n.00030523",
        ".0218\n.0093 .0228\n.0028 .0017 .0179\n.0003 .0031 .0015\n.00030523",
    ],
)
def test_every_layout_gives_the_same_losses(text):
    assert read("losses", text, base_mva=100) == FULL


def test_b0_and_b00_are_optional():
    assert read("losses", rows(), base_mva=100) == {"base_mva": 100, "B": B}
    assert read("losses", rows() + "0.5", base_mva=100) == {"base_mva": 100, "B": B, "B00": 0.5}


def test_the_base_is_given_stated_or_reported():
    assert "--base-mva" in refusal("losses", rows())
    assert read("losses", "base_mva,100\n" + rows())["base_mva"] == 100
    assert read("losses", "Per unit on a 50 MVA base\n" + rows())["base_mva"] == 50
    file = File("3e-5,0\n0,9e-5")
    assert read("losses", file)["base_mva"] == 1
    assert "taken to be in 1/MW" in file.notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (rows().replace("0.0228", "x"), "row 2, value 2: 'x' is not a number"),
        (rows().replace("0.0228", ""), "row 2, value 2: the cell is empty"),
        (rows().replace(",0.0228", ""), "row 2: 2 values"),
        (rows() + "B0,1,2", "B0 has 2 values, and needs 3"),
        (rows() + rows(), "row 5"),
        ("x 10^-4\n" + rows() + "3,31,15", "multiplier"),
        ("G1,,0.2\nG2,0.2,0.3", "row 1, value 1: the cell is empty"),
        ("G1,n/a,0.2\nG2,0.2,0.3", "row 1, value 1: 'n/a' is not a number"),
        (",G2,G1\nG1,0.2,0.1\nG2,0.3,0.2", "not in the order of the rows"),
        (rows() + "0.005x", "row 4, value 1"),
        (rows() + "B00,#REF!", "row 4"),
        ("B = [5 2; 2 3]\nB0 = [x y]", "row 2: B0 has no values"),
        ("words", "no matrix"),
    ],
)
def test_faults_name_their_place(text, words):
    assert words in refusal("losses", text, base_mva=100)


@pytest.mark.parametrize("header", ["", ",G3,G1,G2\n"])
def test_labelled_rows_follow_their_names(tmp_path, header):
    shuffled = [[B[row][column] for column in (2, 0, 1)] for row in (2, 0, 1)]
    text = header + rows(shuffled, starts=("G3,", "G1,", "G2,")) + "B0,.0015,.0003,.0031"
    (tmp_path / "b.csv").write_text(text)
    case = dispatchkit.load("saadat3_full_losses", loss_file=tmp_path / "b.csv", base_mva=100)
    assert (case.to_dict()["losses"]["B"], list(case.losses["B0"])) == (B, B0)


@pytest.mark.parametrize(
    "form", ["B = [{}]/100;", "B = [{}] / 1e2", "B = [{}]*0.01", "B = 0.01*[{}]", "B (x0.01)\n{}"]
)
def test_a_factor_that_is_written_out(form):
    found = read("losses", form.format("3 1\n1 9"), base_mva=100)
    assert found["B"] == [[0.03, 0.01], [0.01, 0.09]]


@pytest.mark.parametrize("tail", ["*2", "/baseMVA", "./ 250"])
def test_other_arithmetic_is_refused(tail):
    assert "row 1: only a power of ten" in refusal("losses", f"B = [3 1; 1 9]{tail};", base_mva=100)
