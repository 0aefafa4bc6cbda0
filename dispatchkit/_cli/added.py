"""A plugin's Command as a subcommand."""

from __future__ import annotations

from typing import Any

import click

from .._errors import UsageError
from .._files.reading import faults_in
from .._pipeline.guard import guarded
from .._plugin.kinds import Command
from .._plugin.options import resolve_options
from .._plugin.registry import Registry
from . import flags, output


def added_command(command: Command, registry: Registry) -> click.Command:
    def run(**given: Any) -> None:
        output.check_outputs(
            registry, {"output": given["output"], "plot": command.draw and given["plot"]}
        )
        chosen = {o.name: given[o.name] for o in command.options if given[o.name] is not None}
        options, faults = resolve_options(command.options, chosen, "option")
        if faults:
            raise UsageError("; ".join(faults))
        cases = [flags.load_case(registry, given["case"], given)] if command.takes_case else []
        with faults_in(given.get("case", "")), output.working():
            tables = guarded(command, lambda: list(command.run(registry, *cases, **options)))
        output.emit(tables, registry, given)
        if (draw := command.draw) and given["plot"]:
            from .._plots.picture import write_figure
            from .._plots.style import new_figure

            figure = new_figure(7, 4.5, cases[0].name if cases else command.name)
            guarded(command, lambda: draw(figure, tables))
            write_figure(figure, given["plot"])

    params = [
        *(flags.case_flags(registry) if command.takes_case else ()),
        *map(flags.flag_for, command.options),
        *output.output_flags(),
        *([output.plot_flag()] if command.draw else ()),
    ]
    return click.Command(command.name, callback=run, params=params, help=command.description)
