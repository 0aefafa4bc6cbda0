import pytest
from support import DATA

import dispatchkit


def test_it_shows_how_a_table_was_read(cli, tmp_path):
    (tmp_path / "plant.csv").write_text("Unit,Pmin (kW),Pmax (kW),Price ($/MWh)\nA\x1b,0,5000,20")
    outcome = cli("show", tmp_path / "plant.csv", "--demand", "3,4")
    lines = [line.split() for line in outcome.out.splitlines()]
    assert outcome.code == 0 and "\x1b" not in outcome.out
    assert lines[3][1:] == ["0", "5", "20"] and ["2", "4"] in lines


@pytest.mark.parametrize(
    "path", sorted(DATA.glob("format*/case.toml")), ids=lambda p: p.parent.name
)
def test_no_key_of_a_case_is_left_out(cli, path):
    data, printed = dispatchkit.load(path).to_dict(), cli("show", path).out
    keys = {*data, *[key for unit in data["units"] for key in unit]}
    titled = {"format", "units", "source", "timestamps"}
    assert [key for key in keys - titled if key not in printed] == []
    assert cli("show", path, "--json").json == data


def test_it_writes_the_tables(cli, tmp_path):
    cli("show", "gaing6", "--output", tmp_path / "case.csv")
    assert "G5,-0.0005,-0.0006" in (tmp_path / "case.csv").read_text()


def test_fuels_get_a_table_of_their_own():
    case = dispatchkit.load("lin10_multifuel")
    units, fuels, *_ = case.tables()
    assert (fuels.title, "fuels" in units.columns) == ("fuels", False)
    expected = [(unit.name, fuel.p_min) for unit in case.units for fuel in unit.fuels]
    assert [row[:2] for row in fuels.rows] == expected
