"""The core knows no plugin, and plugins know only the public interface."""

import ast
import graphlib

import pytest
from support import ROOT

import dispatchkit

WITNESSES = ["idp", "lambda_iteration", "slsqp", "exact", "scip"]
LAYERS = [
    *("_arrays", "_errors", "_model", "_problem", "_plugin", "_display", "_pipeline", "_files"),
    *("_audit", "_study", "_saved", "_plots", "_scaffold", "testing", "_cli", "__main__"),
]
"""Each part of the core may import only those before it."""
WHOLE_PRODUCT = {"benchmarks", "crosscheck", "data", "installs", "support", "validation"}


def running_nodes(node):
    """All the code that can run, which includes an import inside a function."""
    yield node
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from running_nodes(child)


def imports(folder, walk=ast.walk):
    """Each imported name, in full, with the file that imports it."""
    for path in (ROOT / folder).rglob("*.py"):
        package = path.relative_to(ROOT).parts[:-1]
        for node in walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) - node.level + 1] if node.level else ()
                module = ".".join([*base, *filter(None, [node.module])])
                yield from ((path, f"{module}.{alias.name}") for alias in node.names)


def test_the_core_imports_no_plugin():
    found = list(imports("dispatchkit"))
    assert len(found) > 100
    assert [pair for pair in found if pair[1].startswith(("plugins", "dispatchkit_plugins"))] == []


def test_plugins_import_only_public_names():
    used = {name for _, name in imports("plugins") if name.startswith("dispatchkit.")}
    assert "dispatchkit.Solver" in used
    assert used <= {f"dispatchkit.{name}" for name in dispatchkit.__all__}


@pytest.mark.parametrize("solver", WITNESSES)
def test_solvers_that_check_one_another_share_no_code(solver):
    others = tuple(f"plugins.solvers.{other}." for other in WITNESSES if other != solver)
    used = {name for _, name in imports(f"plugins/solvers/{solver}") if name.startswith("plugins")}
    assert used
    assert [name for name in used if name.startswith(others)] == []


def test_the_core_is_in_layers_even_for_its_types():
    upward = []
    for path, name in imports("dispatchkit"):
        layer = path.relative_to(ROOT / "dispatchkit").parts[0].removesuffix(".py")
        package, _, rest = name.partition(".")
        is_inner = package == "dispatchkit" and layer != "__init__" and rest != "__version__"
        if is_inner and LAYERS.index(rest.partition(".")[0]) > LAYERS.index(layer):
            upward.append((path.name, name))
    assert upward == []


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


@pytest.mark.parametrize("folder", ["dispatchkit", "plugins"])
def test_no_late_import_hides_a_cycle(folder):
    modules = {module_name(path) for path in (ROOT / folder).rglob("*.py")}
    graph = {module: set() for module in modules}
    for path, name in imports(folder, running_nodes):
        imported = name if name in modules else name.rpartition(".")[0]
        graph[module_name(path)] |= {imported} & modules - {module_name(path)}
    assert sum(map(len, graph.values())) > len(modules)
    graphlib.TopologicalSorter(graph).prepare()


def test_the_test_folders_have_the_shape_of_the_source():
    def source_of(folder):
        top, *rest = folder.relative_to(ROOT / "tests").parts
        if top != "core":
            return ROOT.joinpath(top, *rest)
        return ROOT.joinpath("dispatchkit", *[n if n == "testing" else f"_{n}" for n in rest])

    folders = {path.parent for path in (ROOT / "tests").glob("*/**/test_*.py")}
    mirrored = {one for one in folders if one.name not in WHOLE_PRODUCT}
    assert len(mirrored) > 15
    assert [folder for folder in mirrored if not source_of(folder).is_dir()] == []
