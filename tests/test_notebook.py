"""The notebook is the page "Getting started", and runs in a kernel. Run this file to remake it."""

import os
import re
import tempfile

import nbclient
import nbformat
from support import ROOT
from support.pages import blocks_of, shows

PAGE = ROOT / "docs" / "getting-started.md"
NOTEBOOK = PAGE.with_suffix(".ipynb")
# A notebook makes its own output and pictures.
OUTPUT_OR_PICTURE = re.compile(r"^```output\n.*?^```\n+|^!\[[^\n]*\n+", re.M | re.S)
CODE = re.compile(r"^```python\n(.*?)^```$", re.M | re.S)


def notebook_of_the_page():
    parts = CODE.split(OUTPUT_OR_PICTURE.sub("", PAGE.read_text(encoding="utf-8")))
    cells = [
        (nbformat.v4.new_code_cell if place % 2 else nbformat.v4.new_markdown_cell)(
            part.strip(), id=f"cell-{place}"
        )
        for place, part in enumerate(parts)
        if part.strip()
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})


def executed(notebook, folder):
    place = {"metadata": {"path": str(folder)}}
    client = nbclient.NotebookClient(notebook, timeout=120, record_timing=False, resources=place)
    # The kernel must find its own way to show pictures, as it does for a user.
    return client.execute(env={k: v for k, v in os.environ.items() if k != "MPLBACKEND"})


def outputs_of(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def test_the_notebook_has_the_text_and_code_of_the_page():
    saved, made = nbformat.read(NOTEBOOK, 4), notebook_of_the_page()
    assert [cell.source for cell in saved.cells] == [cell.source for cell in made.cells]


def test_the_notebook_runs_and_shows_what_the_page_shows(tmp_path):
    saved, fresh = nbformat.read(NOTEBOOK, 4), executed(nbformat.read(NOTEBOOK, 4), tmp_path)
    on_the_page = "".join(block.text for block in blocks_of(PAGE) if block.language == "output")
    for notebook in saved, fresh:
        outputs = outputs_of(notebook)
        assert shows(on_the_page, "".join(output.get("text", "") for output in outputs))
        pictures = [output for output in outputs if "image/png" in output.get("data", {})]
        assert len(pictures) == PAGE.read_text(encoding="utf-8").count("![") > 0


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        nbformat.write(executed(notebook_of_the_page(), scratch), NOTEBOOK)
