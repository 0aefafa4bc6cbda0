import contextlib
import io
import re
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from support.networks import LINES, TABLES, awkward, bus, m_text, read

import dispatchkit

TEXT = m_text(awkward())
END = TEXT.count("\n") + 1


def saved(variables, **options):
    file = io.BytesIO()
    savemat(file, variables, **options)
    return file.getvalue()


def with_cost(*row):
    """The first unit, which runs from 10 to 250 MW, with this row of gencost."""
    ppc = awkward()
    ppc["gencost"] = np.pad(ppc["gencost"], ((0, 0), (0, 9)))
    ppc["gencost"][0] = np.pad(row, (0, 16 - len(row)))
    return read(ppc).units[0]


def test_running_units_load_and_network():
    case = read(TEXT)
    assert case.unit_names == ("G1", "G3", "G4", "G5", "G6") and case.demand == 300
    assert case.units[0] == dispatchkit.Unit("G1", 10, 250, quadratic=0.01, linear=10, constant=100)
    assert case.network["branches"]["tap"] == (1, 1, 1, 0.97, 1, 1)
    assert "network was not used" in dispatchkit.solve(case).message
    assert "not used" not in dispatchkit.solve(case.replace(constraints=LINES)).message


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_the_network_survives_convert(cli, tmp_path, suffix):
    source, target = tmp_path / "grid.m", tmp_path / f"grid{suffix}"
    source.write_text(TEXT, encoding="utf-16")
    assert cli("convert", source, target).code == 0
    assert dispatchkit.load(target) == dispatchkit.load(source)


SPELLINGS = {
    "windows": TEXT.replace("\n", "\r\n"),
    "commas": TEXT.replace("\t", ", "),
    "no semicolons": TEXT.replace(";", ""),
    "one line": re.sub(r"(?<=[;\[])\n", " ", TEXT),
    "continued": TEXT.replace("\t230\t", " ... it's ] kV\n 230 "),
    "comments": TEXT.replace(";\n", "; % mpc.bus(1) = 'x ];\n"),
    "block comment": TEXT + "%{\nmpc.baseMVA = 1;\n %{\n%}\nmpc.bus = [];\n%}\n",
    "other struct": TEXT.replace("mpc", "grid"),
    "script": TEXT.partition("\n")[2],
    "names": TEXT + "mpc.bus_name = {\n'50% ]';\n'it''s; {';\n};\nmpc.bus_name{1} = \"x\";\nend",
    "helpers": TEXT + "define_constants;\n[PQ, PV, ...\n REF] = idx_bus;\nkv = mpc.bus(1, 10)';",
    "saved and shown": TEXT + "save('copy.mat', 'mpc');\ndisp(mpc.bus)",
    "after return": TEXT + "return;\nmpc.bus = [];",
    "exponents": TEXT.replace("\t250\t", "\t2.5D+2\t").replace("\t-300\t", "\t-Inf\t"),
    "version 1": TEXT.replace("mpc = ", "[baseMVA, bus, gen, branch, areas, gencost] = ").replace(
        "mpc.", ""
    ),
    "reactive costs": m_text({**awkward(), "gencost": [*awkward()["gencost"], *[[9] * 7] * 6]}),
    "mat": saved({"other": np.eye(2), "mpc": {**awkward(), "bus_name": ["a", "b"], "x": {"y": 1}}}),
    "packed mat": saved({"results": awkward()}, do_compression=True),
    "loose mat": saved({**awkward(), "baseMVA": np.uint8(100)}),
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_case(content):
    assert read(content) == read(TEXT)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;",
        "x = 1; mpc.gen(2, 8) = 1;",
        "x = y'; mpc.gen(2, 8) = z';",
        "mpc.baseMVA = 10;",
        "mpc.baseMVA *= 10;",
        "mpc.('bus') = [];",
        "mpc(1).bus = [];",
        "mpc = scale_load(2, mpc);",
        "[mpc.bus, x] = deal(1, 2);",
        "if true, x = 1; end",
        "eval('mpc.bus = []')",
        "x = evalc('mpc.bus = []');",
        "rescale_loads",
        "disp(evalc('mpc.bus(1) = 2'))",
    ],
)
def test_code_that_could_change_the_data_is_refused_with_its_line(statement):
    with pytest.raises(dispatchkit.CaseError, match=f"line {END}: `.*never run"):
        read(TEXT + statement)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("];\nmpc.gen =", "] / 1e3;\nmpc.gen =", "line 4: bus must be plain numbers"),
        ("];\nmpc.gen =", "]';\nmpc.gen =", "line 4: bus must be plain numbers"),
        ("\t120\t", "\t100 + 20\t", "line 7, bus row 3: `\\+` is not a plain number"),
        ("\t120\t", "\t1_20\t", "`1_20` is not a plain number"),
        ("\t120\t30", "\t120", "line 7, bus row 3: it has 12 values, and other rows have 13"),
        ("\t120\t", "\tNaN\t", "line 7, bus row 3: load nan is not a number"),
        ("12\t1\t120", "12\t5\t120", "bus type is 5"),
        ("300\t60\t0", "301\t60\t0", "line 15, gen row 4: bus 301 is not a bus"),
        ("];\nmpc.gen =", "\nmpc.gen =", "line 4: a bracket opens and never closes"),
        ("mpc.gencost", "mpc.costs", "no generator costs"),
        ("2\t0\t0\t3\t0\t1\t0;", "", "gencost has 5 rows for 6 generators"),
        ("'2'", "'3'", "only versions 1 and 2"),
        ("= 100;", "= 0;", "baseMVA must be one number above zero"),
        ("= 100;", "= " + "[" * 99, "nest more than 32 deep"),
        (TEXT, "x = 1", "not a MATPOWER case"),
    ],
    ids=lambda text: text[:25],
)
def test_faults_name_their_place(old, new, message):
    with pytest.raises(dispatchkit.CaseError, match=message):
        read(TEXT.replace(old, new))


def test_all_faults_come_at_once():
    ppc = awkward()
    ppc["gencost"][2, 0], ppc["branch"][3, 1], ppc["gen"][0, 9] = 7, 99, 999
    with pytest.raises(dispatchkit.CaseError) as caught:
        read(ppc)
    for part in ("unit G3: the cost model is 7", "branch row 4: to_bus 99", "G1: p_min 999"):
        assert part in str(caught.value)


def test_polynomials():
    assert with_cost(2, 0, 0, 2, 14, 3) == dispatchkit.Unit("G1", 10, 250, linear=14, constant=3)
    assert with_cost(2, 0, 0, 4, 0, 1, 2, 3).quadratic == 1
    assert with_cost(2, 0, 0, 4, 1e-6, 1, 2, 3).extra == {"cubic": 1e-6}
    with pytest.raises(dispatchkit.CaseError, match="G1: the cost is a polynomial of degree 4"):
        with_cost(2, 0, 0, 5, 1e-9, 0, 1, 2, 3)


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ([50, 500, 100, 1000, 200, 3000], [10, 100, 100, 1000, 250, 4000]),
        ([0, 0, 100, 1000.00001, 200, 2000, 250, 3000], [0, 0, 200, 2000, 250, 3000]),
        ([0, 0, 100, 1001, 250, 2500], [0, 0, 100, 1001, 250, 2500]),
        ([0, 0, 250, 900, 250, 900], [0, 0, 250, 900]),
    ],
    ids=["short of the limits", "rounded", "not convex", "padded"],
)
def test_piecewise_costs(points, expected):
    unit = with_cost(1, 0, 0, len(points) / 2, *points)
    assert np.ravel(unit.cost_points) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("columns", "hourly"),
    [((0, 0, 0), None), ((2, 0, 0), 120), ((2, 15, 0), 90), ((2, 15, 40), 80), ((3, 3, 3), 180)],
)
def test_ramp_columns(columns, hourly):
    ppc = awkward()
    ppc["gen"][0, 16:19] = columns
    unit = read(ppc).units[0]
    assert (unit.ramp_up, unit.ramp_down, unit.p_previous) == (hourly, hourly, None)


def test_what_is_left_out_is_said(cli, tmp_path):
    ppc = {**awkward(), "dcline": [[7, 12, 1, 10]]}
    ppc["bus"][3] = bus(300, 4, 60)
    (tmp_path / "grid.m").write_text(m_text(ppc) + "mpc.if.map = [1 2];")
    outcome = cli("solve", tmp_path / "grid.m", "--json")
    assert (outcome.json["demand"], len(outcome.json["outputs"])) == (240, 4)
    for part in ("1 isolated bus", "60 MW", "1 DC line(s) are ignored", "interface limits"):
        assert part in outcome.err


def test_version_1_has_solved_flows_where_version_2_has_angle_limits():
    ppc = {**awkward(), "version": "1"}
    ppc["branch"][:, 11:13] = 100, 12
    for content in saved({"mpc": ppc}), m_text(ppc).replace("'2'", "'1'"):
        assert "angle_min" not in read(content).network["branches"]


@pytest.mark.parametrize(
    "text",
    [
        "% low high price\nunits = [\n10 80 14; % coal\n5 60 23];\nB = [1 0; 0 1];\nplot(units)",
        "10 80 14\n5 60 23\n",
        "Pmin = [10 5];\nPmax = [80; 60];\nprice = [14, 23];\nPd = 100;",
    ],
)
def test_plain_matlab_numbers(text, tmp_path):
    (tmp_path / "units.m").write_text(text)
    columns = None if "Pmin" in text else "p_min,p_max,linear"
    case = dispatchkit.load(tmp_path / "units.m", columns=columns, demand=100)
    assert dispatchkit.solve(case).cost == pytest.approx(80 * 14 + 20 * 23)


def test_a_plain_matrix_that_code_changes_is_refused(tmp_path):
    (tmp_path / "units.m").write_text("units = [10 80 14; 5 60 23];\nunits(:, 3) = 2;")
    with pytest.raises(dispatchkit.CaseError, match="line 2: it changes units"):
        dispatchkit.load(tmp_path / "units.m", columns="p_min,p_max,linear")


def test_mat_files_that_cannot_be_read():
    whole = saved({"mpc": awkward()})
    for content, message in [
        (whole[:500], "damaged or cut short"),
        (whole[:124] + b"\0\2IM", "version 7.3"),
        (TEXT.encode(), "not a MAT-file"),
        (saved({"a": awkward(), "b": awkward()}), "2 cases"),
        (saved({"mpc": {**awkward(), "gen": "text"}}), "gen must be a full matrix"),
    ]:
        with pytest.raises(dispatchkit.CaseError, match=message):
            read(content)


def test_a_mat_file_that_unpacks_past_the_limit(monkeypatch):
    monkeypatch.setattr("dispatchkit_plugins.formats.matpower.mat_file._MOST_UNPACKED_MIB", 1)
    packed = zlib.compress(bytes(2**21))
    with pytest.raises(dispatchkit.CaseError, match="limit of 1 MiB"):
        read(saved({}) + np.array([15, len(packed)], "=u4").tobytes() + packed)


def only_our_error(content):
    with contextlib.suppress(dispatchkit.CaseError):
        assert read(content).units


SCRAPS = [
    *"[](){}'\";,=%.\n-",
    "...",
    "NaN",
    "Inf",
    "-Inf",
    "1e308",
    "0",
    "1",
    "4",
    "2.5",
    "",
    *TABLES,
]


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 10**6), st.sampled_from(SCRAPS)), max_size=4))
@pytest.mark.filterwarnings("error")
def test_damaged_text_raises_only_our_error(edits):
    words = re.split(r"(\s+)", TEXT)
    for position, scrap in edits:
        words[position % len(words)] = scrap
    only_our_error("".join(words))


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 10**6), st.integers(0, 255)), max_size=4))
@pytest.mark.filterwarnings("error")
def test_damaged_mat_files_raise_only_our_error(edits):
    content = bytearray(SPELLINGS["mat"])
    for position, byte in edits:
        content[position % len(content)] = byte
    only_our_error(bytes(content))
