"""Tables as Markdown and LaTeX. A user's text stays text, and never becomes markup."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence

from dispatchkit import Table, Writer

_CONTROL = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
# An underscore between letters or digits marks nothing, and names are full of them.
_MARKDOWN = re.compile(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])")
_LATEX = str.maketrans(
    {
        **{char: f"\\{char}" for char in "&%$#_{}"},
        # After the end of a row, LaTeX would take a bracket or a star for an argument.
        **{char: f"{{{char}}}" for char in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
    }
)
_LONGEST_UNWRAPPED = 60
_PAGE_CHARACTERS = 75


def _one_line(text: str) -> str:
    return _CONTROL.sub(lambda found: " " if found[0].isspace() else ascii(found[0])[1:-1], text)


def _markdown_text(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", _one_line(text))


def _latex_text(text: str) -> str:
    # Two hyphens would be set as a dash.
    return re.sub("-(?=-)", "-{}", _one_line(text).translate(_LATEX))


def _aligned(table: Table, escape: Callable[[str], str]) -> list[list[str]]:
    """The heading and the rows, escaped and padded so that the source reads as a table too."""
    rows = [list(map(escape, row)) for row in [table.columns, *table.cells()]]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if right else str.ljust for right in table.numeric()]
    return [
        [pad(text, width) for pad, text, width in zip(pads, row, widths, strict=True)]
        for row in rows
    ]


def _markdown(table: Table) -> Iterator[str]:
    heading, *rows = _aligned(table, _markdown_text)
    rule = [
        "-" * (len(text) - 1) + (":" if right else "-")
        for text, right in zip(heading, table.numeric(), strict=True)
    ]
    if table.title:
        yield f"### {_markdown_text(table.title)}\n"
    for row in (heading, rule, *rows):
        yield f"| {' | '.join(row)} |"


def _latex(table: Table) -> Iterator[str]:
    heading, *rows = _aligned(table, _latex_text)
    columns = [
        "r" if right else r"p{0.5\linewidth}" if len(text) > _LONGEST_UNWRAPPED else "l"
        for text, right in zip(heading, table.numeric(), strict=True)
    ]
    yield from (r"\begin{table}[htbp]", r"\centering")
    if table.title:
        yield rf"\caption{{{_latex_text(table.title)}}}"
    wide = sum(min(len(text), _LONGEST_UNWRAPPED // 2) + 2 for text in heading) > _PAGE_CHARACTERS
    if wide:
        yield r"\providecommand{\resizebox}[3]{#3}% load graphicx to have the table fit the page"
        yield r"\resizebox{\linewidth}{!}{%"
    yield rf"\begin{{tabular}}{{{''.join(columns)}}}"
    for block in ([heading], rows):
        yield r"\hline"
        yield from (rf"{' & '.join(row)} \\" for row in block)
    yield from (r"\hline", r"\end{tabular}" + "}" * wide, r"\end{table}")


def _writing(lines: Callable[[Table], Iterator[str]]) -> Callable[[Sequence[Table]], bytes]:
    return lambda tables: "\n".join("\n".join(lines(table)) + "\n" for table in tables).encode()


MARKDOWN = Writer("markdown", "table", ".md", _writing(_markdown), description="Markdown tables")
LATEX = Writer(
    "latex", "table", ".tex", _writing(_latex), description="LaTeX tables that need no package"
)
