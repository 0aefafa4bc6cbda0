"""Files that a release saved open, whole, in every later one."""

import json

import pytest
from support import DATA

import dispatchkit

FORMATS = sorted(DATA.glob("format*"))
each_format = pytest.mark.parametrize("folder", FORMATS, ids=[folder.name for folder in FORMATS])


def assert_holds(now, saved):
    """Later releases may add keys, and must keep every saved value."""
    if isinstance(saved, dict):
        for key in saved.keys() - {"format"}:
            assert_holds(now[key], saved[key])
    elif isinstance(saved, list):
        for pair in zip(now, saved, strict=True):
            assert_holds(*pair)
    else:
        assert now == saved


def test_the_current_format_has_its_samples():
    newest = dispatchkit.load("chp4").to_dict()["format"]
    assert DATA / f"format{newest}" == FORMATS[-1]


@each_format
def test_a_case_with_every_key(folder):
    case = dispatchkit.load(folder / "case.toml")
    assert case == dispatchkit.load(folder / "case.json")
    assert_holds(case.to_dict(), json.loads((folder / "case.json").read_text("utf-8")))
    # Its known optimum is SCIP's.
    assert dispatchkit.solve(case).cost == pytest.approx(case.known_optimum, rel=1e-6)


@each_format
@pytest.mark.parametrize("name", ["result", "horizon_result", "sweep", "comparison"])
def test_results(folder, name):
    path = folder / f"{name}.json"
    assert_holds(dispatchkit.load_result(path).to_dict(), json.loads(path.read_text("utf-8")))
