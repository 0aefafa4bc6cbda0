import re

from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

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
    assert r"\caption{Costs} \begin{tabular}{lr} \hline unit & cost (\%) \\ \hline" in latex
    assert r"G\_1 \textbackslash{}x1b & 2.50 \\ G2 & \\ \hline \end{tabular}" in latex


def test_a_wide_latex_table_is_scaled_to_the_page():
    latex = LATEX.write([Table("", ["a heading"] * 12, [range(12)])]).decode()
    assert r"\resizebox{\linewidth}" in latex and latex.count("{") == latex.count("}")
