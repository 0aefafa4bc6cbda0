"""Tables as Markdown and LaTeX. A user's text stays text, and never becomes markup."""

from __future__ import annotations

from collections.abc import Sequence

from dispatchkit import Table, Writer


def _write_markdown(tables: Sequence[Table]) -> bytes:
    from .markdown import document

    return document(tables).encode()


def _write_latex(tables: Sequence[Table]) -> bytes:
    from .latex import document

    return document(tables).encode()


MARKDOWN = Writer(
    "markdown", "table", ".md", _write_markdown, description="Markdown tables", for_pages=True
)
LATEX = Writer(
    "latex",
    "table",
    ".tex",
    _write_latex,
    description="LaTeX tables that need no package",
    for_pages=True,
)
