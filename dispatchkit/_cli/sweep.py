"""dispatchkit sweep"""

from __future__ import annotations

from typing import Any

import click
import numpy as np

from .._errors import UsageError
from .._files.reading import faults_in
from .._model import limits
from .._pipeline.sweep import sweep
from .._plugin.registry import Registry
from . import flags, output
from .solve import finish

_HELP = """Dispatch many demands, each by itself.

They come from the case, --demand, --demand-file or --range. Each has its own status, and the
exit code is 1 unless all are verified."""


def command(registry: Registry) -> click.Command:
    def run(**given: Any) -> int:
        output.check_outputs(registry, given)
        demands = None
        if given["range"] is not None:
            if given["demand"] or given["demand_file"]:
                raise UsageError("give only one of --range, --demand and --demand-file")
            demands = np.linspace(*given["range"])
        case = flags.load_case(registry, given["case"], given)
        arguments = flags.solver_arguments(registry, given)
        with faults_in(given["case"]), output.working() as progress:
            result = sweep(case, demands, progress=progress, **arguments)
        return finish(result, case, registry, given)

    spacing = (float, float, click.IntRange(1, limits.PERIODS))
    params = [
        *flags.case_flags(registry),
        flags.flag("range", "FIRST LAST COUNT", "Evenly spaced demands, in MW.", type=spacing),
        *flags.solver_flags(registry),
        *output.output_flags(),
        output.plot_flag(),
    ]
    return flags.CommandWithOptions(registry, "sweep", callback=run, params=params, help=_HELP)
