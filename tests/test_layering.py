"""The core knows no plugin, and plugins know only the public interface."""

import ast

import pytest
from support import ROOT

import dispatchkit

WITNESSES = ["idp", "lambda_iteration", "slsqp", "exact", "scip"]


def imports(folder):
    """Each imported name, in full, with the file that imports it."""
    for path in (ROOT / folder).rglob("*.py"):
        package = path.relative_to(ROOT).parts[:-1]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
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
