"""Run the table readers on text or on a workbook built in memory."""

import io

import pytest

from dispatchkit import CaseError, Source
from dispatchkit_plugins.formats.tables import readers
from support import DATA

SAMPLES = DATA / "tables"

# Wood and Wollenberg's Example 3A.
WOOD = [
    {"name": name, "p_min": low, "p_max": high, "quadratic": a, "linear": b, "constant": c}
    for name, low, high, a, b, c in [
        ("G1", 150, 600, 0.001562, 7.92, 561),
        ("G2", 100, 400, 0.00194, 7.85, 310),
        ("G3", 50, 200, 0.00482, 7.97, 78),
    ]
]


class File(Source):
    """A file in memory, with its notes kept for a look."""

    def __init__(self, content):
        super().__init__("table", content.encode() if isinstance(content, str) else content)
        self.notes = []
        self.note = self.notes.append


def read(kind, content, **options):
    return getattr(readers, kind)(
        content if isinstance(content, File) else File(content), **options
    )


def refusal(kind, content, **options):
    with pytest.raises(CaseError) as caught:
        read(kind, content, **options)
    return str(caught.value)


def workbook(**sheets):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def wood(header, row="{name},{p_min},{p_max},{quadratic},{linear},{constant}", footer=""):
    return "\n".join([header, *(row.format(**unit) for unit in WOOD), footer])
