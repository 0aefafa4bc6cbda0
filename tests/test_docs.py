"""Every example in the README and the manual runs, and prints what the page says it does."""

import os
import re
import shlex
import subprocess
import sys

import pytest
from support import ROOT
from support.pages import PAGES, blocks_of, shows

import dispatchkit
import dispatchkit.testing

each_page = pytest.mark.parametrize("page", PAGES, ids=[str(p.relative_to(ROOT)) for p in PAGES])

# Python blocks share one namespace, as a notebook's cells do, in a process of their own.
CELL_RUNNER = """
import ast, sys
for cell in sys.stdin:
    exec(compile(ast.literal_eval(cell), "the page", "exec"))
    print("cell done", flush=True)
"""


def run_cell(text, python):
    """What the cell prints."""
    print(ascii(text), file=python.stdin, flush=True)
    lines = []
    while (line := python.stdout.readline()) != "cell done\n":
        assert line, f"this raises an error:\n{text}"
        lines.append(line)
    return "".join(lines)


def run_program(arguments, given=None):
    done = subprocess.run(arguments, input=given, capture_output=True, encoding="utf-8")
    return done.returncode, done.stdout, done.stderr


def run_console(text, cli):
    """Run each `$` line. Its output may be piped through filters such as `head` and `grep`."""
    for command in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.M)[1:]:
        line, _, shown = command.partition("\n")
        (program, *arguments), *filters = (
            shlex.split(part, comments=True) for part in line.split(" | ")
        )
        assert program in ("dispatchkit", "pytest"), f"{line} cannot run here: fence it as sh"
        if program == "pytest":
            code, out, err = run_program([sys.executable, "-m", program, *arguments])
        else:
            code, out, err = cli(*arguments)
        stated = re.search(r"# exit (\d+)$", line)
        assert code == (int(stated[1]) if stated else 0), f"{line}\n{out}{err}"
        for one in filters:
            _, out, _ = run_program(one, out)
        if shown.strip():
            assert shows(shown, err + out, "# figures vary" in line), f"{line}\n{err}{out}"


@each_page
def test_examples_run(page, cli, tmp_path, monkeypatch):
    if page.stem == "pypsa":
        pytest.importorskip("pypsa")
    monkeypatch.chdir(tmp_path)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = {**os.environ, "MPLBACKEND": "agg", "PYTHONUTF8": "1"}
    with subprocess.Popen([sys.executable, "-c", CELL_RUNNER], env=environment, **pipes) as python:
        for block in blocks_of(page):
            if block.file_name:
                (tmp_path / block.file_name).write_text(block.text, encoding="utf-8")
            elif block.language == "console":
                run_console(block.text, cli)
            elif block.language == "python":
                cell, printed = block.text, run_cell(block.text, python)
            elif block.language == "output":
                assert shows(block.text, printed), f"{cell}\n{printed}"


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("cost  12.3457\ngap 0.0e+00", True),
        ("cost 12.3459\ngap 2.2e-16", False),
        ("cost 12.3456\ngap 2.2e-05", False),
        ("loss 12.3456\ngap 2.2e-16", False),
        ("cost 12.3456\ngap 2.2e-16\nmore", False),
    ],
)
def test_shown_output_may_differ_only_by_rounding(printed, same):
    assert shows("cost 12.3456\ngap 2.2e-16", printed) == same


@each_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_reference_has_every_public_name():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    listed = set(re.findall(r"^::: (dispatchkit\S+)", text, re.M))
    modules = (dispatchkit, dispatchkit.testing)
    assert listed == {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
