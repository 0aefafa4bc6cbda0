"""dispatchkit convert"""

from __future__ import annotations

from typing import Any

import click

from .._files.reading import faults_in
from .._files.save import save, writer_for
from .._model.case import DEFAULT_LOSS_MODEL, Case
from .._pipeline.binding import Binding, bind
from .._plugin.registry import Registry
from .._problem.losses import losses_at
from . import flags

_HELP = """Write any readable case as clean TOML or JSON.

With --loss-model, a model that derives its coefficients from the network has them written
into the case, where they need no network."""


def command(registry: Registry) -> click.Command:
    def run(**given: Any) -> None:
        writer_for(given["target"], registry, for_case=True)
        case = flags.load_case(registry, given["case"], given)
        with faults_in(given["case"]):
            binding = bind(case, registry)
            if given["loss_model"] and binding.loss_model and binding.loss_model.uses_network:
                case = _with_coefficients(binding)
        save(case, given["target"], registry=registry)

    params = [*flags.case_flags(registry), click.Argument(["target"])]
    return click.Command("convert", callback=run, params=params, help=_HELP)


def _with_coefficients(binding: Binding) -> Case:
    case, losses = binding.case, binding.build_losses()
    form = (losses_at(losses, case.demand) if isinstance(case.demand, float) else losses).form
    # One formula cannot stand for losses that differ from period to period.
    if form is None or (losses.at_demand and not isinstance(case.demand, float)):
        return case
    units = len(case.units)
    matrix = [[0.0] * units] * units if form.matrix is None else form.matrix
    coefficients = {"base_mva": 1.0, "B": matrix, "B0": form.linear, "B00": form.constant}
    return case.replace(losses={"model": DEFAULT_LOSS_MODEL, **coefficients})
