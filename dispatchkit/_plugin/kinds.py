"""The named things that a plugin can provide."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import attrs

from .._errors import PluginError, brief, install_hint, suggestion
from .._problem.features import FEATURES
from .options import Option

if TYPE_CHECKING:
    from .._model.result import Result
    from .._model.table import Table
    from .._problem.checks import Charge, Check, Injection
    from .._problem.curves import Curve
    from .._problem.effects import Effect, ExtraLoad
    from .._problem.losses import Losses
    from .._problem.solution import Solution, Solutions
    from .._problem.statements import Balance, Switch


def _name(value: str) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"\w[\w.-]*", value):
        raise PluginError(f"{brief(value)} is not a name: use letters, digits, '_', '-' and '.'")
    return value


def _names(value: Iterable[str]) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(value)


def _features(value: Iterable[str]) -> frozenset[str]:
    for feature in (features := _names(value)):
        if feature not in FEATURES:
            hint = suggestion(feature, FEATURES) or f"; the features are {', '.join(FEATURES)}"
            raise PluginError(f"supports names the unknown feature {brief(feature)}{hint}")
    return frozenset(features)


def _options(value: Iterable[Option]) -> tuple[Option, ...]:
    options = tuple(value)
    if not all(isinstance(option, Option) for option in options):
        raise PluginError(f"options must be a list of Option objects, not {brief(value)}")
    return options


@attrs.frozen(eq=False)
class Solver:
    """A dispatch method: `solve(problem, **options)` gives outputs or a Solution.

    supports: the FEATURES that it handles. Zones are enumerated for one that lacks them.
    proves: its bounds and its claims of infeasibility are proofs. Otherwise only the core's
        own bound can make its answer optimal.
    stochastic: its answer depends on the seed.
    priority: when the user names no solver, the highest that supports the case is chosen.
    requires: the modules it needs, each with the pip requirement that installs it.
    solve_horizon: takes a Horizon in place of a Problem.
    solve_sweep: takes a Problem and an array of demands, and gives Solutions.
    solve_extended: takes an ExtendedModel. Without it, a solver is only handed such a model
        where that can be restated as a Problem or a Horizon.
    takes_states: it honours the `states` of its model, if it is given any.
    """

    name: str = attrs.field(converter=_name)
    solve: Callable[..., Any]
    description: str = attrs.field(default="", kw_only=True)
    supports: frozenset[str] = attrs.field(default=(), converter=_features, kw_only=True)
    options: tuple[Option, ...] = attrs.field(default=(), converter=_options, kw_only=True)
    proves: bool = attrs.field(default=False, kw_only=True)
    stochastic: bool = attrs.field(default=False, kw_only=True)
    priority: int = attrs.field(default=0, kw_only=True)
    requires: Mapping[str, str] = attrs.field(factory=dict, kw_only=True)
    solve_horizon: Callable[..., Any] | None = attrs.field(default=None, kw_only=True)
    solve_sweep: Callable[..., Solutions] | None = attrs.field(default=None, kw_only=True)
    solve_extended: Callable[..., Any] | None = attrs.field(default=None, kw_only=True)
    takes_states: bool = attrs.field(default=False, kw_only=True)


@attrs.frozen(eq=False)
class LossModel:
    """`build(case, **options)` gives the Losses; the options are the case's `losses` table.

    unit_fields: the unit keys that it claims.
    check: `check(case, **options)` yields faults. It runs on loading and before each build.
    """

    name: str = attrs.field(converter=_name)
    build: Callable[..., Losses]
    description: str = attrs.field(default="", kw_only=True)
    options: tuple[Option, ...] = attrs.field(default=(), converter=_options, kw_only=True)
    unit_fields: tuple[str, ...] = attrs.field(default=(), converter=_names, kw_only=True)
    check: Callable[..., Iterable[str]] | None = attrs.field(default=None, kw_only=True)
    uses_network: bool = attrs.field(default=False, kw_only=True)
    requires: Mapping[str, str] = attrs.field(factory=dict, kw_only=True)


@attrs.frozen(eq=False)
class Splitter:
    """Takes one feature off a solver's hands, by splitting the problem into parts without it.

    `split(problem, solve_part, **options)` gives a Solution whose claims count as proofs.
    `solve_part(part)` runs the user's solver, and keeps only those of its claims that stand.
    """

    feature: str
    split: Callable[..., Solution]
    options: tuple[Option, ...] = attrs.field(default=(), converter=_options, kw_only=True)


@attrs.frozen(eq=False)
class ConstraintType:
    """A kind of constraint, stated twice: once for solvers and once for the verifier.

    `compile(case, **options)` yields Limits, Exclusion, Steps, Row, LazyRows, Surcharge or
    ExtraLoad; or, for an extended model, Variable, Equation, Inequality, Total, Exclusive, Cost
    or Switch. `verify(case, dispatch, **options)` yields Check, Charge, ExtraLoad, Injection or
    Switch. Both run for each of the case's `constraints` of this type, whose other keys are the
    options.

    unit_fields: the unit keys that it claims. When a unit sets one, it also runs unlisted.
    needs_entry: it runs only when listed, because its unit fields by themselves limit nothing.
    check: `check(case, **options)` yields faults. It runs on loading and before each solve.
    report: `report(case, result, **options)` gives entries for the result's `details`.
    ignores_demand: it compiles the same for any demand, so a sweep may compile it once.
    section: a top-level key of the case that it claims. Each table there is an entry. If it
        has an option of the same name, the key is that option of its one entry.
    balance: `balance(case, **options)` gives a Balance that the entry adds, or None.
    takes_buses: it allows for variables at buses. It runs after the other types, and `compile`
        also gets those variables as `at_buses`. Its rows have a term for each, after the units'.
    reprice: `reprice(case, result, worth, **options)` gives the result with other `price`,
        `balance_prices`, `details` or `message`. Unless None, `worth(other_case)` is what other
        types' limits would add to each period's hourly cost in a slightly different case.
    advise: `advise(case)` gives a sentence on how this type could help, or None. It is asked
        about any case that is infeasible.
    draw: `draw(axes, case, result, **options)` fills a panel of the result's plot.
    """

    name: str = attrs.field(converter=_name)
    compile: Callable[..., Iterable[Effect]]
    verify: Callable[..., Iterable[Check | Charge | ExtraLoad | Injection | Switch]]
    description: str = attrs.field(default="", kw_only=True)
    options: tuple[Option, ...] = attrs.field(default=(), converter=_options, kw_only=True)
    unit_fields: tuple[str, ...] = attrs.field(default=(), converter=_names, kw_only=True)
    needs_entry: bool = attrs.field(default=False, kw_only=True)
    check: Callable[..., Iterable[str]] | None = attrs.field(default=None, kw_only=True)
    report: Callable[..., Mapping[str, Any]] | None = attrs.field(default=None, kw_only=True)
    splitter: Splitter | None = attrs.field(default=None, kw_only=True)
    ignores_demand: bool = attrs.field(default=False, kw_only=True)
    uses_network: bool = attrs.field(default=False, kw_only=True)
    section: str | None = attrs.field(default=None, kw_only=True)
    balance: Callable[..., Balance | None] | None = attrs.field(default=None, kw_only=True)
    takes_buses: bool = attrs.field(default=False, kw_only=True)
    reprice: Callable[..., Result] | None = attrs.field(default=None, kw_only=True)
    advise: Callable[..., str | None] | None = attrs.field(default=None, kw_only=True)
    draw: Callable[..., None] | None = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class CostCurve:
    """A term of a unit's cost. A unit has it if it has a key with this plugin's name.

    `build(unit, setting)` gives the Curve for that key's value, and raises CaseError for a bad one.
    """

    name: str = attrs.field(converter=_name)
    build: Callable[..., Curve]
    description: str = attrs.field(default="", kw_only=True)


ReaderKind: TypeAlias = Literal["case", "losses", "demand", "dispatch"]
WriterKind: TypeAlias = Literal["case", "data", "table"]


@attrs.frozen(eq=False)
class Reader:
    """`read(source, **options)` turns a file with one of `suffixes` into plain data.

    By `kind`, that is a case in the case format; its `losses` table; its `demand` with any
    `timestamps` and `period_hours`; or a dispatch's `outputs` with any `names` and `cost`.
    Readers of losses and dispatches also get `unit_names`. Each option becomes a flag.
    One that `takes_variables` also gets `variable_names`, which may then be among its `names`.
    `takes(item)` says whether it reads a Python object, or a folder given as a Path. It then finds
    that in `source.item`.
    """

    name: str = attrs.field(converter=_name)
    kind: ReaderKind = attrs.field(
        validator=attrs.validators.in_(("case", "losses", "demand", "dispatch"))
    )
    suffixes: tuple[str, ...] = attrs.field(converter=_names)
    read: Callable[..., Any]
    description: str = attrs.field(default="", kw_only=True)
    options: tuple[Option, ...] = attrs.field(default=(), converter=_options, kw_only=True)
    takes_variables: bool = attrs.field(default=False, kw_only=True)
    takes: Callable[[Any], bool] | None = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class Writer:
    """`write` gives a file's bytes.

    By `kind`, it takes a case as plain data; a case or any result as plain data, in which
    None stands for an unknown value; or a sequence of Tables. `requires` is as for a Solver.
    One that is `for_pages` gets a comparison's `report` in place of its `tables`.
    """

    name: str = attrs.field(converter=_name)
    kind: WriterKind = attrs.field(validator=attrs.validators.in_(("case", "data", "table")))
    suffixes: tuple[str, ...] = attrs.field(converter=_names)
    write: Callable[[Any], bytes]
    description: str = attrs.field(default="", kw_only=True)
    for_pages: bool = attrs.field(default=False, kw_only=True)
    requires: Mapping[str, str] = attrs.field(factory=dict, kw_only=True)


@attrs.frozen(eq=False)
class Command:
    """A subcommand: `run(registry, **options)` gives the Tables to print or save.

    With `takes_case` it is `run(registry, case, **options)`, and the command has the flags
    that `solve` has for reading one. Each option becomes a flag. With `draw` it has `--plot`,
    for which `draw(figure, tables)` fills a matplotlib Figure.
    """

    name: str = attrs.field(converter=_name)
    run: Callable[..., Sequence[Table]]
    description: str = attrs.field(default="", kw_only=True)
    options: tuple[Option, ...] = attrs.field(default=(), converter=_options, kw_only=True)
    takes_case: bool = attrs.field(default=False, kw_only=True)
    draw: Callable[[Any, Sequence[Table]], None] | None = attrs.field(default=None, kw_only=True)


Component: TypeAlias = Solver | LossModel | ConstraintType | CostCurve | Reader | Writer | Command

NOUNS: dict[type[Any], str] = {
    Solver: "solver",
    LossModel: "loss model",
    ConstraintType: "constraint type",
    CostCurve: "cost curve",
    Reader: "reader",
    Writer: "writer",
    Command: "command",
}


def missing_extra(component: Solver | LossModel | Writer) -> str | None:
    """The line that installs what this component lacks, if it lacks anything."""
    from importlib.util import find_spec

    for module, requirement in component.requires.items():
        if find_spec(module.partition(".")[0]) is None:
            return install_hint(module, requirement)
    return None
