"""Every example in the README and the manual runs, and prints what the page says it does."""

import doctest
import os
import re
import shlex
import subprocess
import sys

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.M | re.S)
FIGURE = re.compile(r"<?\d[\d.,e+-]*|\([-+=]\)|--+")
each_page = pytest.mark.parametrize("page", PAGES, ids=[str(p.relative_to(ROOT)) for p in PAGES])

# Python blocks share one namespace, as a notebook's cells do, in a process of their own.
CELL_RUNNER = """
import ast, sys
for cell in sys.stdin:
    exec(compile(ast.literal_eval(cell), "the page", "exec"))
    print("cell done", flush=True)
"""


def assert_shows(expected, printed, example):
    if "# figures vary" in example:
        expected, printed = (FIGURE.sub("0", text) for text in (expected, printed))
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.OutputChecker().check_output(expected, printed, flags), f"{example}\n{printed}"


def run_cell(text, python):
    """What the cell prints."""
    print(ascii(text), file=python.stdin, flush=True)
    lines = []
    while (line := python.stdout.readline()) != "cell done\n":
        assert line, f"this raises an error:\n{text}"
        lines.append(line)
    return "".join(lines)


def run_console(text, cli):
    for session in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.M)[1:]:
        line, _, expected = session.partition("\n")
        program, *arguments = shlex.split(line, comments=True)
        assert program == "dispatchkit", f"{line} cannot run here: fence it as sh"
        outcome = cli(*arguments)
        code = re.search(r"# exit (\d+)$", line)
        assert outcome.code == (int(code[1]) if code else 0), f"{line}\n{outcome.err}"
        if expected.strip():
            assert_shows(expected, outcome.err + outcome.out, line)


@each_page
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = {**os.environ, "MPLBACKEND": "agg", "PYTHONUTF8": "1"}
    with subprocess.Popen([sys.executable, "-c", CELL_RUNNER], env=environment, **pipes) as python:
        for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
            if title:
                (tmp_path / title).write_text(text, encoding="utf-8")
            elif language == "console":
                run_console(text, cli)
            elif language == "python":
                cell, printed = text, run_cell(text, python)
            elif language == "output":
                assert_shows(text, printed, cell)


@each_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
