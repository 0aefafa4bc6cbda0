"""dispatchkit show"""

from __future__ import annotations

from typing import Any

import click

from .._display.cases import case_tables, case_text
from .._files.reading import faults_in
from .._files.save import save
from .._pipeline.binding import bind
from .._plugin.registry import Registry
from . import flags, output

_HELP = """Print a case as it was read, without solving it.

With --json, it is printed in the case format."""


def command(registry: Registry) -> click.Command:
    def run(**given: Any) -> None:
        output.check_outputs(registry, given)
        case = flags.load_case(registry, given["case"], given)
        with faults_in(given["case"]):
            bind(case, registry)
        for path in given["output"]:
            save(
                case if path.lower().endswith(".json") else case_tables(case),
                path,
                registry=registry,
            )
        if given["json"]:
            output.emit(case, registry, {"json": True})
        else:
            output.show(case_text(case))

    params = [*flags.case_flags(registry), *output.output_flags()]
    return click.Command("show", callback=run, params=params, help=_HELP)
