import re
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import dispatchkit
from dispatchkit import Table
from dispatchkit_plugins.formats.markup import LATEX, MARKDOWN

PIECES = [*"\\`*_[]()<>|&~$#%^{}!-=a1 é", "<b>", "&amp;", "](x)", r"\input{x}", "**", "a_b"]
texts = st.lists(st.sampled_from(PIECES), min_size=1, max_size=8).map("".join).filter(str.strip)


@given(texts)
def test_a_markdown_parser_reads_back_the_very_text(text):
    written = MARKDOWN.write([Table(text, (text, "n"), [(text, 1.5)])]).decode()
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(written)
    cells = [token.children for token in tokens if token.type == "inline"]
    assert {part.type for cell in cells for part in cell} == {"text"}
    read = ["".join(part.content for part in cell) for cell in cells]
    assert read == [text.strip(), text.strip(), "n", text.strip(), "1.5"]


@given(texts)
def test_latex_has_no_special_character_left_bare(text):
    row = LATEX.write([Table("", ("a", "n"), [(text, 1)])]).decode().split("\\hline\n")[2]
    cell = row.rpartition(" & ")[0]
    symbol = r"\\text(backslash|asciitilde|asciicircum|less|greater|bar|asciigrave)\{\}"
    bare = re.sub(rf"\\[&%$#_{{}}]|{symbol}|\{{[][*]?\}}", "", cell)
    assert not set(bare) & set("\\&%$#_{}~^<>|[]*")


def test_layout():
    table = Table(
        "Costs", ("unit", "cost (%)"), [("G_1\n\x1b", 2.5), ("G2", None)], {"cost (%)": ".2f"}
    )
    assert MARKDOWN.write([table]).decode().splitlines() == [
        "### Costs",
        "",
        r"| unit      | cost (%) |",
        r"| --------- | -------: |",
        r"| G_1 \\x1b |     2.50 |",
        r"| G2        |          |",
    ]
    latex = " ".join(LATEX.write([table]).decode().split())
    assert r"\caption{Costs} \par\smallskip\begin{tabular}{lr} \hline unit & " in latex
    assert r"G\_1 \textbackslash{}x1b & 2.50 \\ G2 & \\ \hline \end{tabular}" in latex


def test_bold_cells_and_notes():
    table = Table("", ("a", "n"), [("x", 1), ("y", 2)], bold=[(1, 1)], notes=["- 5% is *it*."])
    html = MarkdownIt().enable("table").render(MARKDOWN.write([table]).decode())
    assert "<strong>2</strong>" in html and html.count("<strong>") == 1
    assert "<p>- 5% is *it*.</p>" in html
    latex = LATEX.write([table]).decode()
    assert latex.count(r"\textbf") == 1 and r"\textbf{2}" in latex and r"5\% is {*}it" in latex


def test_a_wide_latex_table_is_split_and_keeps_every_cell():
    headings = ["unit", *[f"heading {n}" for n in range(20)]]
    rows = [[f"G{row}", *range(1000 * row, 1000 * row + 20)] for row in range(1, 60)]
    latex = LATEX.write([Table("", headings, rows)]).decode()
    cells = re.findall(r"& +(\d{4,})\b", latex)
    assert sorted(map(int, cells)) == [cell for row in rows for cell in row[1:]]
    assert "resizebox" not in latex and latex.count(r"\begin{tabular}") > 4


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_nothing_passes_the_margin(tmp_path):
    solvers = {"PSO (ω = 0.6) & 50%": ("pso", {"patience": 1}), "ga_" + "long " * 20: "ga"}
    study = dispatchkit.compare(["sinha40", "gaing6"], solvers, seeds=4, evaluations=500, workers=1)
    every = study.replace(table_columns=["runs", "best", "mean", "worst", "p", "residual", "time"])
    week = dispatchkit.solve(dispatchkit.load("su20_lossless"), demand=[2400, 2500] * 84)
    dispatchkit.save([*study.report(), *every.report(), *week.tables()], tmp_path / "tables.tex")
    document = r"\documentclass{article}\begin{document}\input{tables}\end{document}"
    (tmp_path / "paper.tex").write_text(document)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace").stdout
    assert "Output written" in log and "Overfull" not in log and "too large" not in log, log
