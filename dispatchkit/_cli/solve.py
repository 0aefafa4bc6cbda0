"""dispatchkit solve"""

from __future__ import annotations

from typing import Any

import click
import numpy as np

from .._display.table import Table, format_cell
from .._errors import UsageError
from .._files.reading import faults_in
from .._model.case import Case
from .._model.result import Result, Sweep
from .._pipeline.solve import solve
from .._plugin.registry import Registry
from . import flags, output

_HELP = """Dispatch a case and verify the answer.

CASE is a file or the name of a shipped case. A list of demands is solved as one horizon."""


def command(registry: Registry) -> click.Command:
    def run(**given: Any) -> int:
        output.check_outputs(registry, given)
        case = flags.load_case(registry, given["case"], given)
        arguments = flags.solver_arguments(registry, given)
        with faults_in(given["case"]), output.working() as progress:
            if given["rolling"] or given["look_ahead"] is not None:
                from .._pipeline.rolling import roll

                if given["evaluations"]:
                    raise UsageError("--evaluations is a budget for one solve, not a rolling run")
                ahead = given["look_ahead"] or 0
                result = roll(case, look_ahead=ahead, progress=progress, **arguments)
            else:
                budget = given["evaluations"]
                result = solve(case, evaluations=budget, progress=progress, **arguments)
        if given["trace"] and not given["json"]:
            output.show(f"{_trace_table(result)}\n")
        return finish(result, case, registry, given)

    params = [
        *flags.case_flags(registry),
        *flags.solver_flags(registry),
        flags.budget_flag(),
        flags.flag("rolling", None, "Solve the periods in turn, each from the one before."),
        flags.flag("look-ahead", "N", "Roll, seeing this many further periods.", type=int),
        flags.flag("trace", None, "Show the solver's iterations."),
        *output.output_flags(),
        output.plot_flag(),
    ]
    return flags.CommandWithOptions(registry, "solve", callback=run, params=params, help=_HELP)


def finish(result: Result | Sweep, case: Case, registry: Registry, given: dict[str, Any]) -> int:
    output.emit(result, registry, given)
    if given["plot"]:
        from .._plots import plot

        plot(result, given["plot"], case=case, registry=registry)
    return 0 if result.verified else 1


def _trace_table(result: Result) -> Table | str:
    if not result.trace:
        return f"{result.solver} keeps no trace."
    columns = list(dict.fromkeys(key for step in result.trace for key in step))

    def cell(value: Any) -> Any:
        if value is None or np.isscalar(value):
            return value
        return " ".join(format_cell(item, ".6g") for item in np.array(value, dtype=object).flat)

    return Table("Trace", columns, [[cell(step.get(k)) for k in columns] for step in result.trace])
