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
    """A dispatch method. The core verifies whatever it returns.

    Attributes:
        name: The name by which users choose it.
        solve: A function `solve(problem, **options)` that takes a `Problem`, and returns the
            outputs in MW or a `Solution`.
        description: One line of text, for `dispatchkit plugins`.
        supports: The keys of `FEATURES` that it handles. A case with any other feature is refused,
            unless a `Splitter` removes the feature, as one does for zones.
        options: The options that its functions take as keywords.
        proves: Whether its lower bounds and claims of infeasibility are proofs. If not, only the
            core's own bound can make its answer optimal.
        stochastic: Whether its answer depends on the seed.
        priority: If the user names no solver, the one of highest priority that supports the case is
            chosen. The default is 0.
        requires: The modules that it needs, each mapped to the pip requirement that installs it.
        solve_horizon: A function like `solve` that takes a `Horizon`, or `None`.
        solve_sweep: A function `solve_sweep(problem, demands, **options)` that solves a `Problem`
            at an array of demands and returns `Solutions`. With `None`, a sweep calls `solve` for
            each demand.
        solve_extended: A function like `solve` that takes an `ExtendedModel`. With `None`, the
            solver gets such a case only if it can be restated as a `Problem` or a `Horizon`.
        takes_states: Whether it enforces the `states` of its model. If not, they are always `None`.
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
    """A way to compute the transmission loss from the units' outputs.

    Attributes:
        name: The name that a case gives as the `model` of its `losses` table.
        build: A function `build(case, **options)` that returns `Losses` or a `QuadraticForm`.
        description: One line of text, for `dispatchkit plugins`.
        options: The other keys that the case's `losses` table may have.
        unit_fields: The unit keys that it reads. A key that no plugin declares is an error.
        check: A function `check(case, **options)` that yields a message for each fault in the
            input, or `None`. It runs when a case is loaded, and before each solve.
        uses_network: Whether it reads `case.network`.
        requires: The modules that it needs, each mapped to the pip requirement that installs it.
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
    """A way to split a problem into subproblems that lack one feature, such as zones.

    It lets a solver that does not support the feature solve a single period that has it.

    Attributes:
        feature: The key of `FEATURES` that it removes.
        split: A function `split(problem, solve_part, **options)` that returns a `Solution`, whose
            bound and claim of infeasibility count as proofs. `solve_part(part)` runs the user's
            solver on a subproblem, and returns its `Solution` without any claim that is unproven or
            refuted.
        options: Its options, which users set as they do the solver's own.
    """

    feature: str
    split: Callable[..., Solution]
    options: tuple[Option, ...] = attrs.field(default=(), converter=_options, kw_only=True)


@attrs.frozen(eq=False)
class ConstraintType:
    """A kind of constraint, which is stated twice: once for solvers and once for the verifier.

    Its functions run once for each entry of this type in the case's `constraints`. The entry's
    other keys are the options. The functions from `check` on are optional.

    Attributes:
        name: The name that an entry gives as its `type`.
        compile: A function `compile(case, **options)` that states the constraint for solvers. It
            yields `Limits`, `Exclusion`, `Steps`, `Row`, `LazyRows`, `Surcharge` or `ExtraLoad`. It
            may also yield `Variable`, `Equation`, `Inequality`, `Total`, `Exclusive`, `Cost` or
            `Switch`, any of which makes the model an `ExtendedModel`.
        verify: A function `verify(case, dispatch, **options)` that measures a `Dispatch` against
            the constraint. It yields `Check`, `Charge`, `ExtraLoad`, `Injection` or `Switch`.
        description: One line of text, for `dispatchkit plugins`.
        options: The keys that an entry may have besides `type`.
        unit_fields: The unit keys that it reads. If a unit sets one, the type runs even without an
            entry, unless it has `needs_entry`.
        needs_entry: Whether it runs only when the case has an entry for it. Set this if its unit
            keys are data that limit nothing by themselves.
        check: A function `check(case, **options)` that yields a message for each fault in the
            input. It runs when a case is loaded, and before each solve.
        report: A function `report(case, result, **options)` that returns entries for the `details`
            of a verified result.
        splitter: A `Splitter` for solvers that do not support the feature which this type adds.
        ignores_demand: Whether it compiles to the same thing at any demand. A sweep can then
            compile it once, and the price needs no correction for limits that move with the demand.
        uses_network: Whether it reads `case.network`.
        section: A top-level key of the case that it reads, or `None`. Each table under that key is
            an entry. If the type has an option of the same name, the key's value is instead that
            option of a single entry.
        balance: A function `balance(case, **options)` that returns the `Balance` which the entry
            adds, or `None`.
        takes_buses: Whether it accounts for variables that inject at buses. It then runs after the
            other types, and `compile` gets those variables as the keyword `at_buses`. Its rows need
            a term for each of them, after those of the units.
        reprice: A function `reprice(case, result, worth, **options)` that returns the result with a
            corrected `price`, `balance_prices`, `details` or `message`. `worth(other_case)` returns
            the change in each period's hourly cost that the other types' limits cause in a slightly
            different case, with NaN where it is unknown. `worth` is `None` if no such limit can
            bind.
        advise: A function `advise(case)` that returns a sentence on how this type could help, or
            `None`. `solve` calls it for every infeasible case, even one that does not use the type.
        draw: A function `draw(axes, case, result, **options)` that fills a panel in the plot of a
            verified result.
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
    """A further term in the cost of each unit that has a key with this plugin's name.

    Attributes:
        name: The unit key that adds the term.
        build: A function `build(unit, setting)` that returns a `Curve`, where `setting` is the
            value of the unit's key. It raises `CaseError` if that value is invalid.
        description: One line of text, for `dispatchkit plugins`.
    """

    name: str = attrs.field(converter=_name)
    build: Callable[..., Curve]
    description: str = attrs.field(default="", kw_only=True)


ReaderKind: TypeAlias = Literal["case", "losses", "demand", "dispatch"]
WriterKind: TypeAlias = Literal["case", "data", "table"]


@attrs.frozen(eq=False)
class Reader:
    """A file format that can be read.

    What `read` returns depends on `kind`:

    - `"case"`: a mapping in the case format.
    - `"losses"`: a case's `losses` table.
    - `"demand"`: a mapping with `demand`, and optionally `timestamps` and `period_hours`.
    - `"dispatch"`: a mapping with `outputs`, which has one row for each period, and optionally the
      `names` of its columns and the claimed `cost`.

    Attributes:
        name: The reader's name.
        kind: What it reads: `"case"`, `"losses"`, `"demand"` or `"dispatch"`.
        suffixes: The file suffixes that it reads, in lower case and with the dot.
        read: A function `read(source, **options)` that turns a `Source` into plain data, and raises
            `CaseError` for bad input. A reader of losses or dispatches also gets the keyword
            `unit_names`.
        description: One line of text, for `dispatchkit plugins`.
        options: Its options. Each becomes a command-line flag, and a keyword of `load` or `check`.
        takes_variables: Whether a reader of dispatches also gets the keyword `variable_names`.
            Those may then be among the `names` that it returns.
        takes: A function `takes(item)` that says whether it reads a Python object, or a folder
            given as a `Path`. `read` then finds that in `source.item`. With `None`, it reads only
            files.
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
    """A file format that can be written.

    Attributes:
        name: The writer's name.
        kind: What `write` takes. With `"case"` it is a case as plain data. With `"data"` it is a
            case, any result or tables as plain data, in which `None` is an unknown value. With
            `"table"` it is a sequence of `Table` objects.
        suffixes: The file suffixes that it writes, in lower case and with the dot.
        write: A function `write(content)` that returns the file's bytes.
        description: One line of text, for `dispatchkit plugins`.
        for_pages: Whether it writes documents for people to read. It then gets a comparison's
            `report()` in place of its `tables()`.
        requires: The modules that it needs, each mapped to the pip requirement that installs it.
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
    """A further subcommand of the `dispatchkit` command. It gets `--json` and `--output`.

    Attributes:
        name: The name of the subcommand.
        run: A function `run(registry, **options)` that returns the tables to print or save.
        description: The text of its `--help`.
        options: Its options, each of which becomes a flag.
        takes_case: Whether it takes a case, with the same flags for reading one as `solve`. The
            function is then called as `run(registry, case, **options)`.
        draw: A function `draw(figure, tables)` that fills a matplotlib figure, or `None`. With one,
            the command has `--plot`.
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
    """The pip command for the first package that this component needs and lacks, or None."""
    from importlib.util import find_spec

    for module, requirement in component.requires.items():
        if find_spec(module.partition(".")[0]) is None:
            return install_hint(module, requirement)
    return None
