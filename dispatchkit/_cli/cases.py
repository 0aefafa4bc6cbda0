"""dispatchkit cases"""

from __future__ import annotations

from typing import Any

import click

from .._display.cases import case_traits
from .._files.load import case_names, load
from .._model.table import Table
from .._pipeline.request import make_request
from .._plugin.registry import Registry
from . import output


def command(registry: Registry) -> click.Command:
    def run(**given: Any) -> None:
        rows = []
        for name in case_names():
            case = make_request(load(name, registry=registry), registry=registry).case
            sizes = (len(case.units), len(case.demands), case.demands.max())
            rows.append((name, *sizes, case.known_optimum, ", ".join(case_traits(case))))
        columns = ("case", "units", "periods", "peak demand (MW)", "known optimum", "has")
        output.emit([Table("", columns, rows, {"known optimum": ".4f"})], registry, given)

    text = "List the shipped cases."
    return click.Command("cases", callback=run, params=output.output_flags(), help=text)
