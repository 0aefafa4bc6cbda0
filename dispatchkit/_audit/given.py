"""A dispatch in any form that a user has it, put into the order of the case."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from itertools import chain
from typing import Any

import attrs
import numpy as np

from .._arrays import Array
from .._display.results import heading_of
from .._errors import CaseError, UsageError, brief, listing, suggestion
from .._files.reading import Reading, faults_in
from .._files.source import Source
from .._model import limits
from .._model.case import Case
from .._model.result import Result
from .._pipeline.binding import bind
from .._pipeline.compile import all_effects
from .._pipeline.verify import dispatch_of
from .._problem.checks import Dispatch
from .._problem.expressions import Variable
from .digits import as_decimal, rounding_errors

_TYPED = "the dispatch"


@attrs.frozen
class GivenDispatch:
    """The values to audit, how far rounding may have moved each, and the claimed cost.

    Both arrays have the shape (periods, columns), with the units' outputs and then `variables`.
    """

    values: Array
    rounding: Array
    cost: Decimal | None
    variables: tuple[Variable, ...]

    def dispatch(self, case: Case, values: Array) -> Dispatch:
        """The dispatch with these values in its columns."""
        outputs, others = np.hsplit(values, [len(case.units)])
        named = {one.name: column for one, column in zip(self.variables, others.T, strict=True)}
        return dispatch_of(case, outputs, values=named)


def read_given(case: Case, dispatch: Any, claimed_cost: Any, reading: Reading) -> GivenDispatch:
    binding = bind(case, reading.registry)
    case, effects = binding.case, chain.from_iterable(all_effects(binding))
    shown = [one for one in effects if isinstance(one, Variable) and not one.hidden]
    known = {label: one for one in shown for label in (heading_of(one), one.name)}
    name = _TYPED
    data: Mapping[str, Any]
    if isinstance(dispatch, str | os.PathLike):
        source, suffix = _source(dispatch, reading)
        context = {"unit_names": case.unit_names, "variable_names": [one.name for one in shown]}
        data, name = reading.read("dispatch", source, suffix, **context), source.name
    else:
        data = _from_python(dispatch, case, known)
    reading.finish(name)

    periods, names = len(case.demands), data.get("names")
    with faults_in(name):
        order = range(len(case.units)) if names is None else _positions(names, case, known)
        variables = tuple([known[names[place]] for place in order[len(case.units) :]])  # type: ignore[index]
        labels = [f"unit {unit}" for unit in case.unit_names] + [one.name for one in variables]
        numbers = _numbers(_in_order(data["outputs"], order, case, periods), labels)
        cost = _cost(data.get("cost"), CaseError) if claimed_cost is None else None
    values = np.array(numbers, dtype=float).reshape(periods, -1)
    exact = isinstance(dispatch, Result)
    rounding = np.zeros_like(values) if exact else rounding_errors(numbers).reshape(values.shape)
    claimed = _cost(claimed_cost, UsageError) if cost is None else cost
    return GivenDispatch(values, rounding, claimed, variables)


def _source(dispatch: str | os.PathLike[str], reading: Reading) -> tuple[Source, str]:
    text = os.fspath(dispatch)
    looks_typed = re.search(r"\d", text) and not re.search(r"\.[A-Za-z]+$|^[\w.~-]*[/\\]", text)
    if isinstance(dispatch, str) and not text.strip():
        raise CaseError("there are no outputs in it", _TYPED)
    if isinstance(dispatch, str) and looks_typed and not os.path.exists(text):
        suffix = ".json" if text.lstrip().startswith("{") else ""
        return Source(_TYPED, text.encode(errors="replace"), "utf-8"), suffix
    return reading.source(text), ""


def _from_python(dispatch: Any, case: Case, variables: Collection[str]) -> dict[str, Any]:
    names: Sequence[Any] | None = None
    cost = None
    if isinstance(dispatch, Result):
        if dispatch.outputs is None:
            raise UsageError(f"the result is {dispatch.status}, and has no dispatch to check")
        values = dispatch.values
        names, cost = [*dispatch.unit_names, *values] or None, repr(dispatch.cost)
        dispatch = np.array([*dispatch.outputs.T, *values.values()]).T
    elif hasattr(dispatch, "to_numpy") and hasattr(dispatch, "keys"):
        dispatch = _from_pandas(dispatch, case, variables)
    if isinstance(dispatch, Mapping):
        names, dispatch = list(dispatch), list(dispatch.values())
        if dispatch and all(map(_is_series, dispatch)):
            if len(set(map(len, dispatch))) > 1:
                raise CaseError("the units have different numbers of periods", _TYPED)
            dispatch = list(zip(*dispatch, strict=True))
    if not _is_series(dispatch):
        raise UsageError(
            f"a dispatch is a file, outputs in order or by name, or a Result, not {brief(dispatch)}"
        )
    rows = list(dispatch)
    return {"outputs": rows if any(map(_is_series, rows)) else [rows], "names": names, "cost": cost}


def _from_pandas(table: Any, case: Case, variables: Collection[str]) -> Any:
    """A mapping by name if the labels are text, and otherwise an array in the order given."""
    labels = list(table.keys())
    if table.ndim == 2 and "output (MW)" in labels:
        return _from_pandas(table["output (MW)"], case, variables)
    if not all(isinstance(label, str) for label in labels):
        return table.to_numpy()
    if table.ndim == 2 and set(case.unit_names) <= set(labels):
        labels = [*case.unit_names, *[label for label in labels if label in variables]]
    return {label: table[label] for label in labels}


def _is_series(value: Any) -> bool:
    if hasattr(value, "ndim"):
        return bool(value.ndim)
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def _in_order(rows: Any, order: Sequence[int], case: Case, periods: int) -> list[list[Any]]:
    for period, row in enumerate(rows, 1):
        when = f"period {period}: " if len(rows) > 1 else ""
        if not _is_series(row):
            raise CaseError(f"{when}expected a list of outputs, not {brief(row)}")
        if len(row) != len(order):
            units = len(case.units)
            raise CaseError(f"{when}there are {len(row)} outputs, and the case has {units} units")
    if len(rows) != periods:
        raise CaseError(f"there are outputs for {len(rows)} period(s), and the case has {periods}")
    return [[row[position] for position in order] for row in map(list, rows)]


def _positions(names: Any, case: Case, variables: Collection[str]) -> list[int]:
    """The index in `names` of each unit of the case, and then of each variable that is given."""
    if not _is_series(names) or not all(isinstance(name, str) for name in names):
        raise CaseError(f"the units' names must be text, not {brief(names)}")
    places, known = {name: place for place, name in enumerate(names)}, set(case.unit_names)
    missing = [name for name in case.unit_names if name not in places]
    unknown = [name for name in places if name not in known and name not in variables]
    faults = [f"the case has no unit {brief(n)}{suggestion(n, missing)}" for n in unknown[:10]]
    faults += [f"unit {name} is given twice" for name, n in Counter(names).items() if n > 1]
    if missing:
        faults.append(f"there is no output for {listing(missing)}")
    if faults:
        raise CaseError(faults)
    return [places[name] for name in (*case.unit_names, *[n for n in names if n not in known])]


def _numbers(rows: list[list[Any]], labels: list[str]) -> list[Decimal]:
    numbers, faults = [], []
    for period, row in enumerate(rows, 1):
        when = f"period {period}, " if len(rows) > 1 else ""
        for label, value in zip(labels, row, strict=True):
            try:
                numbers.append(as_decimal(value, "the output", limits.MEGAWATTS))
            except ValueError as error:
                faults.append(f"{when}{label}: {error}")
    if faults:
        raise CaseError(faults)
    return numbers


def _cost(value: Any, error_type: type[CaseError | UsageError]) -> Decimal | None:
    if value is None:
        return None
    # A float cannot say whether it was printed as 15450 or as 15450.0.
    whole = isinstance(value, float) and value.is_integer()
    try:
        return as_decimal(int(value) if whole else value, "the claimed cost", limits.MAGNITUDE)
    except ValueError as error:
        raise error_type(str(error)) from None
