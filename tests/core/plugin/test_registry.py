import pickle
import types

import pytest
from support import two_units

import dispatchkit
from dispatchkit import CaseError, Option, PluginError, Registry, Solver, UsageError

HALVES = """
import dispatchkit

@dispatchkit.solver(options=[dispatchkit.Option("share", 0.5, "G1's part", minimum=0, maximum=1)])
def {name}(problem, *, share):
    "Split the demand."
    print("thinking")
    return [share * problem.demand, (1 - share) * problem.demand]
"""


@pytest.fixture
def plugin(tmp_path):
    def write(text, name="mine.py"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay out a distribution as pip would."""

    def lay_out(distribution, entry_point, text):
        folder = tmp_path / f"{distribution}-1.dist-info"
        folder.mkdir()
        (folder / "METADATA").write_text(f"Name: {distribution}\nVersion: 1\n")
        (folder / "entry_points.txt").write_text(f"[dispatchkit]\n{entry_point} = {distribution}\n")
        (tmp_path / f"{distribution}.py").write_text(text)
        monkeypatch.syspath_prepend(tmp_path)

    return lay_out


def test_everything_that_ships_loads():
    assert Registry().faults == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("import nothing_of_this_name", "ModuleNotFoundError"),
        ("def broken(:", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("def dispatchkit_solver(): ...", "did you mean 'dispatchkit_solvers'"),
        ("def dispatchkit_solvers(): return ['exact']", "not a solver"),
        ("def dispatchkit_solvers(registry): ...", "registry"),
        ("x = 1", "defines no solver"),
        ("import dispatchkit\nS = dispatchkit.Solver('s', print, supports='zone')", "'zones'"),
        (HALVES.format(name="half") + "def dispatchkit_readers(): 1 / 0", "ZeroDivisionError"),
        (HALVES.format(name="exact"), "name 'exact' is taken by dispatchkit"),
    ],
)
def test_a_faulty_plugin_is_named_and_takes_nothing_down(cli, plugin, text, words):
    outcome = cli("solve", "wood3", "--json", "--plugin", plugin(text))
    assert (outcome.code, outcome.json["status"]) == (0, "optimal")
    assert "plugin mine" in outcome.err
    assert words in outcome.err
    assert len(Registry([plugin(text)]).all(Solver)) == len(Registry().all(Solver))


def test_entry_points_of_one_name_both_load_beside_a_broken_one(install):
    install("aaa_broken", "same", "raise RuntimeError('no')")
    install("bbb_first", "same", HALVES.format(name="one"))
    install("ccc_second", "same", HALVES.format(name="other"))
    registry = Registry()
    assert registry.origin(registry.get(Solver, "one")) == "bbb_first"
    assert registry.origin(registry.get(Solver, "other")) == "ccc_second"
    assert ["aaa_broken" in fault for fault in registry.faults] == [True]


def test_a_local_solver_has_checked_options_in_the_help(cli, plugin, write_case):
    solve = ("solve", write_case(two_units().to_dict()), "--solver", "half")
    solve += ("--plugin", plugin(HALVES.format(name="half")))
    assert cli(*solve, "--option", "share=0.2", "--json").json["outputs"] == [30, 120]
    assert "G1's part (a number from 0 up to 1; default 0.5)" in cli(*solve, "--help").out
    for option, words in [
        ("share=2", "at most 1"),
        ("share=nan", "a number"),
        ("shar=1", "did you mean 'share'"),
        ("share", "KEY=VALUE"),
    ]:
        outcome = cli(*solve, "--option", option)
        assert (outcome.code, words in outcome.err) == (2, True)


@pytest.mark.parametrize("blocked", ["zones", "ramps", "b-matrix"])
def test_a_term_whose_plugin_is_blocked_is_an_error(blocked):
    with pytest.raises(CaseError, match="blocked"):
        dispatchkit.solve(dispatchkit.load("gaing6"), registry=Registry(block=[blocked]))


def test_blocking(monkeypatch):
    with pytest.raises(UsageError, match="did you mean 'exact'"):
        Registry(block=["exakt"])
    monkeypatch.setenv("DISPATCHKIT_BLOCK", "exact,scip")
    assert dispatchkit.solve(two_units(), registry=Registry()).solver == "slsqp"


def test_registering_again_replaces_but_an_installed_name_is_kept():
    registry, second = Registry(), Solver("mine", print)
    registry.register(Solver("mine", repr))
    registry.register(types.SimpleNamespace(dispatchkit_solvers=lambda: [second]))
    assert registry.get(Solver, "mine") is second
    with pytest.raises(PluginError, match="taken"):
        registry.register(Solver("exact", print))


def test_a_pickled_registry_carries_its_local_files(plugin):
    path = plugin(HALVES.format(name="half"))
    packed = pickle.dumps(Registry([path], block=["ga"]))
    path.unlink()
    names = {solver.name for solver in pickle.loads(packed).all(Solver)}
    assert ("half" in names, "ga" in names) == (True, False)


def test_options_follow_the_signature():
    @dispatchkit.solver
    def method(problem, size: float = 3, *, mode="fast", verbose=False): ...

    expected = [Option("size", 3, kind=float), Option("mode", "fast"), Option("verbose", False)]
    assert list(method.options) == expected


@pytest.mark.parametrize(
    "error", [CaseError(["one", "two"], "a.toml"), UsageError("no"), PluginError("no")]
)
def test_errors_survive_pickling(error):
    copy = pickle.loads(pickle.dumps(error))
    assert isinstance(copy, dispatchkit.DispatchError)
    assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))


OLDER_PLUGIN = """
import dispatchkit

def verify(case, dispatch):
    yield dispatchkit.Check("cap", dispatch.outputs - case.column("{key}"), units=[0, 1])

@dispatchkit.constraint("{name}", verify=verify, unit_fields=["{key}"])
def cap(case):
    yield dispatchkit.Limits("cap", None, case.column("{key}"))

SHOW = dispatchkit.Command("show", lambda registry: [dispatchkit.Table("mine", ["a"], [])])
"""


@pytest.mark.parametrize(
    ("name", "key"), [("storage", "cap"), ("mine", "area"), ("mine", "cubic"), ("heat", "commit")]
)
def test_a_plugin_keeps_a_name_or_key_that_a_later_release_also_uses(plugin, cli, name, key):
    path = plugin(OLDER_PLUGIN.format(name=name, key=key))
    registry = Registry([path])
    result = dispatchkit.solve(two_units(first={key: 50}, second={key: 200}), registry=registry)
    assert registry.faults == [] and result.cost == pytest.approx(1525)
    assert cli("show", "--plugin", path).out.startswith("mine")
