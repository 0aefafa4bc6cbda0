"""dispatchkit solve"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import click

from .._display.terminal import shortened
from .._errors import UsageError
from .._files.reading import faults_in
from .._model.case import Case
from .._model.result import Result, Sweep
from .._model.table import Table
from .._pipeline.solve import solve
from .._plugin.registry import Registry
from . import flags, output

_HELP = """Dispatch a case and verify the answer.

CASE is a file or the name of a shipped case. A list of demands is solved as one horizon."""
_TRACE_ROWS = 1000


def command(registry: Registry) -> click.Command:
    def run(**given: Any) -> int:
        output.check_outputs(registry, given)
        output.check_outputs(registry, {"plot": given["plot_incremental"]})
        case = flags.load_case(registry, given["case"], given)
        if given["plot_incremental"] and isinstance(case.demand, tuple):
            raise UsageError("--plot-incremental draws one period: give one --demand")
        arguments = flags.solver_arguments(registry, given)
        is_rolling = given["rolling"] or given["look_ahead"] is not None
        with faults_in(given["case"]), output.working() as progress:
            if is_rolling:
                from .._pipeline.rolling import roll

                if given["evaluations"]:
                    raise UsageError("--evaluations is a budget for one solve, not a rolling run")
                ahead = given["look_ahead"] or 0
                result = roll(case, look_ahead=ahead, progress=progress, **arguments)
            else:
                budget = given["evaluations"]
                result = solve(case, evaluations=budget, progress=progress, **arguments)
        trace = result.trace_tables() if given["trace"] else []
        if given["trace"] and not given["json"]:
            tables = [shortened(table, _TRACE_ROWS) for table in trace]
            untraced = "A rolling run" if is_rolling else result.solver
            output.show("\n\n".join(tables or [f"{untraced} keeps no trace."]) + "\n")
        code = finish(result, case, registry, given, trace)
        if given["plot_incremental"] and result.verified:
            result.plot(given["plot_incremental"], incremental=True)
        return code

    params = [
        *flags.case_flags(registry),
        *flags.solver_flags(registry),
        flags.budget_flag(),
        flags.flag("rolling", None, "Solve the periods in turn, each from the one before."),
        flags.flag("look-ahead", "N", "Roll, seeing this many further periods.", type=int),
        flags.flag("trace", None, "Show the solver's iterations."),
        *output.output_flags(),
        output.plot_flag(),
        flags.flag("plot-incremental", "FILE", "Also draw the equal-incremental-cost diagram."),
    ]
    return flags.CommandWithOptions(registry, "solve", callback=run, params=params, help=_HELP)


def finish(
    result: Result | Sweep,
    case: Case,
    registry: Registry,
    given: dict[str, Any],
    further: Sequence[Table] = (),
) -> int:
    output.emit(result, registry, given, further=further)
    if given["plot"]:
        from .._plots import plot

        plot(result, given["plot"], case=case, registry=registry)
    return 0 if result.verified else 1
