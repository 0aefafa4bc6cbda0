"""The flags that several commands share, and what they mean."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any

import click

from .._errors import UsageError, brief
from .._files.load import read_case
from .._files.reading import Reading, faults_in
from .._model.case import Case
from .._pipeline.request import DEFAULT_GAP, with_loss_model
from .._plugin.kinds import ConstraintType, LossModel, Reader, Solver
from .._plugin.options import Option, converted, describe
from .._plugin.registry import Registry


def flag(name: str, metavar: str | None, text: str, **settings: Any) -> click.Option:
    """A click option; one with no metavar is a switch."""
    if metavar is None:
        settings["is_flag"] = True
    return click.Option([f"--{name}"], metavar=metavar, help=text, **settings)


def flag_for(option: Option) -> click.Option:
    """A plugin's option as a flag that is None unless given."""
    name = option.name.replace("_", "-")
    if option.kind is bool and not option.default:
        return flag(name, None, option.help, default=None)
    metavar = {int: "N", float: "NUMBER"}.get(option.kind, "TEXT")
    return flag(
        name, metavar, describe(option) if option.default or option.choices else option.help
    )


def reader_options(registry: Registry, dispatches: bool) -> dict[str, Option]:
    options: dict[str, Option] = {}
    for reader in registry.all(Reader):
        for option in reader.options if dispatches or reader.kind != "dispatch" else ():
            options.setdefault(option.name, option)
    return options


def reading_flags(registry: Registry, *, dispatches: bool = False) -> list[click.Parameter]:
    """The flags that `load_case` takes, except --loss-model."""
    return [
        flag("demand", "MW", "Replace the demand. Several, with commas, are periods."),
        flag("demand-file", "FILE", "Take a demand profile from a table."),
        flag("loss-file", "FILE", "Take loss coefficients from a table."),
        flag(
            "constraint",
            "TYPE[:KEY=VALUE,...]",
            "Add a constraint. Repeatable.",
            multiple=True,
        ),
        flag("encoding", "NAME", "The encoding of text files that do not mark theirs."),
        *map(flag_for, reader_options(registry, dispatches).values()),
    ]


def case_flags(registry: Registry, *, dispatches: bool = False) -> list[click.Parameter]:
    models = ", ".join(model.name for model in registry.all(LossModel))
    return [
        click.Argument(["case"]),
        *reading_flags(registry, dispatches=dispatches),
        flag("loss-model", "NAME[:KEY=VALUE,...]", f"Swap the loss model: {models}."),
    ]


def solver_flags(registry: Registry) -> list[click.Parameter]:
    solvers = ", ".join(solver.name for solver in registry.all(Solver))
    return [
        flag("solver", "NAME", f"One of {solvers}. By default, the best that supports the case."),
        flag("seed", "N", "Seeds the stochastic solvers.", type=int, default=0, show_default=True),
        *run_flags(),
    ]


def run_flags() -> list[click.Parameter]:
    return [
        flag("option", "KEY=VALUE", "Set a plugin's option; see below. Repeatable.", multiple=True),
        flag(
            "gap",
            "RATIO",
            "The relative gap that counts as optimal.",
            type=float,
            default=DEFAULT_GAP,
            show_default=True,
        ),
        flag("time-limit", "S", "Stop after this many seconds with the best so far.", type=float),
    ]


def budget_flag() -> click.Parameter:
    text = "Stop a solver once it has priced this many dispatches, with the best so far."
    return flag("evaluations", "N", text, type=click.IntRange(1))


def key_values(pairs: Iterable[str]) -> dict[str, str]:
    values = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not equals or not key.strip():
            raise UsageError(f"expected KEY=VALUE, not {brief(pair)}")
        values[key.strip().replace("-", "_")] = value.strip()
    return values


def named_options(
    text: str, kind: type[Solver | LossModel | ConstraintType], registry: Registry
) -> tuple[str, dict[str, Any]]:
    """Split NAME:KEY=VALUE,KEY=VALUE. A value may be JSON, commas and all."""
    name, _, rest = text.partition(":")
    values: dict[str, Any] = key_values(re.split(r",(?=\s*[\w-]+=)", rest) if rest else ())
    for option in registry.get(kind, name).options:
        if option.name in values:
            try:
                values[option.name] = converted(option, values[option.name])
            except ValueError as error:
                raise UsageError(f"{name}: {error}") from None
    return name, values


def loss_entry(text: str, registry: Registry) -> dict[str, Any]:
    name, values = named_options(text, LossModel, registry)
    return {**values, "model": name}


def parse_demand(text: str | None) -> float | list[float] | None:
    if text is None:
        return None
    if re.fullmatch(r"\s*\d{1,2},\d{3}(\.\d*)?\s*", text):
        raise UsageError(
            f"--demand {text} could be one number or two: write {text.replace(',', '')} for one, "
            f"or {text.replace(',', '.0,')} for two periods"
        )
    try:
        demands = [float(part) for part in text.split(",")]
    except ValueError:
        raise UsageError(f"--demand takes MW, or several with commas, not {brief(text)}") from None
    return demands if len(demands) > 1 else demands[0]


def start_reading(registry: Registry, given: dict[str, Any]) -> Reading:
    options = {name: given.get(name) for name in reader_options(registry, True)}
    return Reading(registry, given["encoding"], options)


def load_case(
    registry: Registry, name: str, given: dict[str, Any], reading: Reading | None = None
) -> Case:
    """Load a case and apply the flags. A caller who passes a `reading` must `finish` it."""
    active = reading or start_reading(registry, given)
    demand = parse_demand(given["demand"])
    case = read_case(active, name, demand, given["demand_file"], given["loss_file"])
    if reading is None:
        active.finish(name)
    with faults_in(name):
        if given["constraint"]:
            added = [named_options(text, ConstraintType, registry) for text in given["constraint"]]
            entries = [{**values, "type": kind} for kind, values in added]
            case = case.replace(constraints=[*case.constraints, *entries])
        if isinstance(given.get("loss_model"), str):
            case = with_loss_model(case, loss_entry(given["loss_model"], registry), registry)
    return case


def solver_arguments(registry: Registry, given: dict[str, Any]) -> dict[str, Any]:
    """The keywords for `solve`, `sweep` and `roll` that `solver_flags` stand for."""
    solver, options = None, key_values(given["option"])
    if given["solver"] is not None:
        solver, inline_options = named_options(given["solver"], Solver, registry)
        options.update(inline_options)
    passed_on = {key: given[key] for key in ("seed", "gap", "time_limit")}
    return {"solver": solver, "options": options, "registry": registry, **passed_on}


class CommandWithOptions(click.Command):
    """A command whose help ends with every key that --option takes."""

    def __init__(self, registry: Registry, name: str, **settings: Any) -> None:
        super().__init__(name, **settings)
        self.registry = registry

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        handlers = self.registry.all(ConstraintType)
        groups: list[tuple[str, Sequence[Option]]] = [
            *[(f"solver {one.name}", one.options) for one in self.registry.all(Solver)],
            *[
                (f"solvers that leave {one.splitter.feature} to the core", one.splitter.options)
                for one in handlers
                if one.splitter
            ],
            *[(f"loss model {one.name}", one.options) for one in self.registry.all(LossModel)],
            *[(f"constraint {one.name}", one.options) for one in handlers],
        ]
        for owner, options in groups:
            if options:
                with formatter.section(f"Options of {owner}"):
                    formatter.write_dl([(option.name, describe(option)) for option in options])
