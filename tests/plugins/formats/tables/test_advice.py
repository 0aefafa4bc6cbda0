"""Each flag that a refusal suggests is one that succeeds, at once or after further advice."""

import ast
import re
import runpy
import shlex
import traceback
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import ROOT
from support.tables import SAMPLES, wood, workbook

from dispatchkit_plugins.formats.tables.cells import grid


def beside(name):
    """The names that another test file of this folder defines."""
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name(f"{name}.py"))))


test_demand_tables, test_real_layouts, test_unit_tables, workbooks = map(
    beside, ["test_demand_tables", "test_real_layouts", "test_unit_tables", "test_workbooks"]
)
PAPER = beside("test_dispatch_tables").PAPER
DEMAND, LOSSES, UNITS = workbooks.DEMAND, workbooks.LOSSES, workbooks.UNITS
ADVICE = re.compile(r"(?:pass|Pass|or|as in|with) (--[a-z-]+) ((?:'[^']*'|\"[^\"]*\"|[^\s'\"])+)")
UNIT_TABLE = ("convert", "FILE", "case.toml")
DEMAND_TABLE = ("convert", "wood3", "case.toml", "--demand-file", "FILE")
LOSS_TABLE = ("convert", "wood3", "case.toml", "--loss-file", "FILE")
DISPATCH_TABLE = ("check", "wood3", "FILE", "--time-limit", "0")


def refused_texts(test):
    return [values[0] for values in test.pytestmark[0].args[1]]


def refusals():
    """All the texts that other tests expect to be refused, and one for each further advice."""
    by_command = {
        UNIT_TABLE: [
            *refused_texts(test_unit_tables.test_doubt_is_refused),
            *[path.read_bytes() for path in sorted(SAMPLES.glob("*.csv"))],
            "0.0031 6.9 410 60 300\n0.0044 7.4 260 40 220",
            "410 6.9 0.0031 60 300\n260 7.4 0.0044 40 220",
            "min (p.u.),max (p.u.),price ($/MWh)\n0.1,0.5,20",
            "name,floor,ceiling,linear,constant\nA,1,9,5,0",
            "name,min,max,tariff\nA,1,9,5",
            wood(
                "unit,pmin,pmax,a,b,c,a", "{name},{p_min},{p_max},{quadratic},{linear},{constant},1"
            ),
            "min,max,price,a,b,c\n1,9,8,0.004,0.3,13",
            workbook(Winter=UNITS, Summer=UNITS),
            workbook(Units=UNITS, Load=DEMAND, Demand=DEMAND),
            workbook(Units=UNITS, B=[["owner", 1, "x"]], Load=[["none yet"]]),
        ],
        DEMAND_TABLE: [
            *refused_texts(test_demand_tables.test_faults_name_their_row),
            *refused_texts(test_real_layouts.test_rows_for_places_are_never_periods),
        ],
        LOSS_TABLE: [
            "0.002,0,0\n0,0.002,0\n0,0,0.002".replace("0.002", "0.001"),
            workbook(A=LOSSES, C=LOSSES),
        ],
        DISPATCH_TABLE: [PAPER],
    }
    return [(command, content) for command, contents in by_command.items() for content in contents]


def follow(cli, command, given, depth=0):
    """How many flags were followed. The first of each refusal must lead to success."""
    outcome = cli(*command, *[word for pair in given.items() for word in pair])
    advice = [
        (name, shlex.split(value.rstrip(",;"))[0]) for name, value in ADVICE.findall(outcome.err)
    ]
    if outcome.code != 2 or not (advice or depth):
        return 0
    assert advice and depth < 6, f"{given} leads to {outcome.err}"
    for name, value in advice if depth == 0 else advice[:1]:
        follow(cli, command, {**given, name: value}, depth + 1)
    return len(advice)


def test_every_advice_is_followed_to_success(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    places, quote = set(), shlex.quote

    def noting_its_caller(text):
        places.update((frame.filename, frame.lineno) for frame in traceback.extract_stack())
        return quote(text)

    monkeypatch.setattr(grid.shlex, "quote", noting_its_caller)
    followed = 0
    for command, content in refusals():
        (tmp_path / "FILE").write_bytes(content.encode() if isinstance(content, str) else content)
        followed += follow(cli, command, {})
    assert followed > 50
    reached = {(file.replace("\\", "/").partition("/tables/")[2], line) for file, line in places}
    assert advice_in_the_source() - reached == set()


def advice_in_the_source():
    folder = ROOT / "plugins" / "formats" / "tables"
    return {
        (path.relative_to(folder).as_posix(), node.lineno)
        for path in folder.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and re.search(r"\b(flag|_advice)$", ast.unparse(node.func))
    }


@pytest.mark.parametrize(
    ("arguments", "advice", "mended"),
    [
        (["wood3", "--demand", "1,000"], "write 1000", ["wood3", "--demand", "1000"]),
        (["gaing6", "--demand", "1200,1250", "--solver", "idp"], "--rolling", None),
    ],
)
def test_advice_about_other_flags(cli, arguments, advice, mended):
    assert advice in cli("solve", *arguments).err
    assert cli("solve", *(mended or [*arguments, advice])).code == 0
