"""dispatchkit check"""

from __future__ import annotations

from typing import Any

import click

from .._audit.examine import DEFAULT_SECONDS, examine
from .._audit.given import read_given
from .._files.reading import faults_in
from .._plugin.registry import Registry
from . import flags, output

_HELP = """Audit anyone's dispatch: its cost, balance and limits, and how near the optimum it is.

DISPATCH is a table, a JSON file, or the outputs in MW typed in place. Misses that the rounding
of its digits explains are allowed. Exits 0 if the dispatch and any claimed cost hold, else 1."""


def command(registry: Registry) -> click.Command:
    def run(**given: Any) -> int:
        output.check_outputs(registry, given)
        reading = flags.start_reading(registry, given)
        case = flags.load_case(registry, given["case"], given, reading)
        with faults_in(given["case"]), output.working() as progress:
            dispatch = read_given(case, " ".join(given["dispatch"]), given["claimed_cost"], reading)
            audit = examine(
                case, dispatch, registry, given["rounding"], given["time_limit"], progress
            )
        output.emit(audit, registry, given)
        return 0 if audit.holds else 1

    params = [
        *flags.case_flags(registry, dispatches=True),
        click.Argument(["dispatch"], nargs=-1, required=True),
        flags.flag("claimed-cost", "COST", "The cost claimed, in place of any in DISPATCH."),
        flags.flag(
            "rounding",
            "MW",
            "How far each output may be off. By default, from its digits.",
            type=float,
        ),
        flags.flag(
            "time-limit",
            "S",
            "Seconds to look for the optimum; 0 leaves that out.",
            type=float,
            default=DEFAULT_SECONDS,
            show_default=True,
        ),
        *output.output_flags(),
    ]
    return click.Command("check", callback=run, params=params, help=_HELP)
