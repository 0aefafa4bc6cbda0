"""What every constraint type must do."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, NoReturn

import numpy as np
import pytest

from .._arrays import Array
from .._errors import CaseError
from .._files.reading import FilePath
from .._model.case import Case
from .._pipeline.binding import Binding, bind
from .._pipeline.compile import all_effects
from .._pipeline.request import DEFAULT_GAP, make_request, start_run
from .._plugin.kinds import ConstraintType
from .._plugin.registry import Registry
from .._problem.checks import label_of
from .._problem.statements import Statement
from ._extended import ExtendedSides
from ._prices import price_faults
from ._probes import probes
from ._sides import Sides
from ._subject import (
    DEFAULT_CASE,
    errors_as_failures,
    fail,
    loaded,
    per_class,
    plugin_under_test,
    require_dispatch,
    shown,
)

_GIVEN, _PROFILE = "as-given", "under-a-profile"
_PROFILE_SHARES = np.array([1.0, 0.95, 1.02])
_FEW = 12
_FAR_INSIDE = -1e4
"""A slack of 0.1 MW, as an excess in tolerances. Larger slacks are treated as equal."""
_ADVICE = {
    "cost": "Each Surcharge needs its Charge",
    "extra load": "Both must yield the same ExtraLoad",
}
_each_span = pytest.mark.parametrize("span", [_GIVEN, _PROFILE])


class ConstraintTests:
    """Tests that a constraint type's `compile` and `verify` state the same constraint.

    Subclass it in a pytest file, and set the attributes. Only `constraint` is required.

    Attributes:
        constraint: The constraint type's name, or the `ConstraintType`.
        options: The keys of an entry that is added to the case. Leave it empty if the case already
            has an entry or a section for this type. The constraint must be able to bind.
        case: A `Case`, the name of a shipped case, or a path. The default is `"wood3"`, which has
            three units, G1 to G3, and a demand of 850 MW.
    """

    constraint: ClassVar[Any]
    options: ClassVar[Mapping[str, Any]] = {}
    case: ClassVar[Case | FilePath] = DEFAULT_CASE

    @_each_span
    def test_compile_agrees_with_verify(self, span: str) -> None:
        """`compile` and `verify` allow the same dispatches, also under a demand profile."""
        if extended := _extended(type(self), span):
            self._fail_on_any(extended.disagreements)
            return
        sides, points = _sides_and_probes(type(self), span)
        with errors_as_failures():
            compiled, verified = sides.compiled_excess(points), sides.verified_excess(points)
        for lenient, strict, fault in (
            (compiled, verified, "compile allows it, but verify finds that it breaks {}"),
            (verified, compiled, "verify passes it, but compile forbids it through {}"),
        ):
            clash = np.where(lenient.worst <= 0, strict.worst, 0)
            if clash.max() > 1:
                worst = int(clash.argmax())
                self._fail(points[worst], fault.format(strict.broken(worst)))

    def test_the_case_puts_it_to_work(self) -> None:
        """The constraint has an effect in this case, and still allows some dispatch."""
        if extended := _extended(type(self), _GIVEN):
            self._fail_on_any(lambda: ["it allows no schedule"] * (not extended.schedules))
            return
        sides, points = _sides_and_probes(type(self), _GIVEN)
        passes = (
            np.maximum(sides.compiled_excess(points).worst, sides.verified_excess(points).worst)
            <= 1
        )
        without = Sides(Binding(sides.case, [], None, {}))
        if not passes.any() or (passes.all() and _compiles_alike(sides, without, points)):
            fail(
                f"{_setup(type(self))[0].name} {'allows' if passes.any() else 'forbids'} every "
                "dispatch that was tried, so the other tests show nothing. Choose `options` or "
                "a `case` in which it binds"
            )

    def test_both_add_the_same_cost_and_load(self) -> None:
        """`compile` and `verify` add the same cost and the same extra load."""
        if extended := _extended(type(self), _GIVEN):
            self._fail_on_any(extended.cost_faults)
            return
        sides, points = _sides_and_probes(type(self), _GIVEN)
        for name, (seen, verified) in sides.additions(points).items():
            worst = int(np.abs(seen - verified).argmax())
            if not abs(seen[worst] - verified[worst]) <= 1e-9 * np.abs(seen).max():
                self._fail(
                    points[worst],
                    f"compile makes the {name} {seen[worst]:.10g}, but verify makes it "
                    f"{verified[worst]:.10g}. {_ADVICE[name]}",
                )

    @_each_span
    def test_verify_judges_each_dispatch_by_itself(self, span: str) -> None:
        """`verify` gives a dispatch the same excess alone as in a batch with others."""
        if _extended(type(self), span):
            pytest.skip("an extended model is always verified as one whole schedule")
        sides, points = _sides_and_probes(type(self), span)
        points = _few(points)
        for point, together in zip(points, sides.verified_excess(points).worst, strict=True):
            # A check of very many limits may list only those that nearly bind.
            alone, among = np.maximum(
                [sides.verified_excess(point[None]).worst[0], together], _FAR_INSIDE
            )
            if not np.isclose(alone, among, atol=0.01):
                self._fail(
                    point,
                    "verify gives one excess for it alone and another among other dispatches. "
                    "Each row of dispatch.outputs has its own demand, period and previous outputs",
                )

    def test_rows_are_named_as_their_checks(self) -> None:
        """Each `Row` or `Total` has a `Check` of the same name, to carry its shadow price."""
        if extended := _extended(type(self), _GIVEN):
            self._fail_on_any(extended.naming_faults)
            return
        sides, points = _sides_and_probes(type(self), _GIVEN)
        points = _few(points)
        broken = [row for at, row in sides.lazy_rows(points) if row.excess(points[at]) >= 0]
        labels = [
            label_of(check, column)
            for check in sides.checks(points)
            if check.units is None
            for column in range(check.excess.shape[1])
        ]
        for row in [*sides.compiled.model.rows, *broken]:
            if row.name not in labels:
                fail(
                    f"the row {row.name!r} has no Check of that name, so its shadow price is "
                    f"lost. verify yields {', '.join(map(repr, labels[:8])) or 'none'}"
                )

    def test_ignores_demand_if_it_says_so(self) -> None:
        """A type that declares `ignores_demand` compiles the same at 90% of the demand."""
        handler, case, registry = _setup(type(self))
        if not handler.ignores_demand:
            return
        if _extended(type(self), _GIVEN):
            pytest.skip("on an extended model, the test of prices covers this")
        sides, points = _sides_and_probes(type(self), _GIVEN)
        lower = _sides(handler, case.replace(demand=(0.9 * case.demands).tolist()), registry)
        if not _compiles_alike(sides, lower, points):
            fail(f"{handler.name} declares ignores_demand, but compiles anew for another demand")

    def test_the_case_solves(self) -> None:
        """The default solver finds a verified dispatch for the case."""
        require_dispatch(*_setup(type(self))[1:])

    def test_prices_are_marginal_costs(self) -> None:
        """The system price and any bus prices agree with finite differences of the cost."""
        self._fail_on_any(lambda: price_faults(*_setup(type(self))[1:]))

    def _fail_on_any(self, faults: Callable[[], Iterable[str]]) -> None:
        with errors_as_failures():
            fault = next(iter(faults()), None)
        if fault is not None:
            fail(f"{_setup(type(self))[0].name}: {fault}")

    def _fail(self, schedule: Array, fault: str) -> NoReturn:
        outputs = shown(schedule if len(schedule) > 1 else schedule[0])
        fail(f"{_setup(type(self))[0].name}: take the dispatch {outputs} MW: {fault}")


@per_class
def _setup(tests: type[ConstraintTests]) -> tuple[ConstraintType, Case, Registry]:
    handler, registry = plugin_under_test(tests, "constraint", ConstraintType)
    with errors_as_failures():
        case = loaded(tests.case, registry)
        is_listed = any(entry["type"] == handler.name for entry in case.constraints)
        if tests.options or not (is_listed or handler.section in case.extra):
            entry = {**tests.options, "type": handler.name}
            case = case.replace(constraints=[*case.constraints, entry])
    return handler, case, registry


def _sides(handler: ConstraintType, case: Case, registry: Registry) -> Sides:
    """The constraint type by itself, so that the case's other limits do not hide its own."""
    entries = [
        (one, options) for one, options in bind(case, registry).constraints if one is handler
    ]
    sides = Sides(Binding(case, entries, None, {}))
    if sides.compiled.impossible:
        fail(f"{handler.name} leaves nothing to test: {sides.compiled.impossible}")
    return sides


@per_class
def _case_for(tests: type[ConstraintTests], span: str) -> Case:
    _, case, registry = _setup(tests)
    with errors_as_failures():
        case = bind(case, registry).case
    if span == _PROFILE:
        try:
            periods = len(case.demands) if len(case.demands) > 1 else len(_PROFILE_SHARES)
            case = case.replace(
                demand=(case.demands * np.resize(_PROFILE_SHARES, periods)).tolist()
            )
            bind(case, registry)
        except CaseError as error:
            pytest.skip(f"the case is tied to its own periods: {error}")
    return case


@per_class
def _sides_and_probes(tests: type[ConstraintTests], span: str) -> tuple[Sides, Array]:
    handler, _, registry = _setup(tests)
    with errors_as_failures():
        sides = _sides(handler, _case_for(tests, span), registry)
        return sides, probes(sides)


@per_class
def _extended(tests: type[ConstraintTests], span: str) -> ExtendedSides | None:
    """The comparison for a type that needs an extended model, or None for any other type."""
    handler, _, registry = _setup(tests)
    with errors_as_failures():
        request = make_request(_case_for(tests, span), registry=registry)
        binding = bind(request.case, registry)
        effects = zip(binding.constraints, all_effects(binding), strict=True)
        with_statements = {
            one
            for (one, _), entry_effects in effects
            for effect in entry_effects
            if isinstance(effect, Statement)
        }
        is_area = any(balance.owner == handler.name for balance in binding.balances)
        if not (handler in with_statements or is_area or (handler.takes_buses and with_statements)):
            return None
        compiled = request.compile(start_run(0, DEFAULT_GAP, None, None))
        if compiled.impossible:
            fail(f"{handler.name} leaves nothing to test: {compiled.impossible}")
        return ExtendedSides(request, compiled, handler)


def _compiles_alike(one: Sides, other: Sides, points: Array) -> bool:
    first, second = (
        [
            sides.compiled_excess(points).total,
            *[seen for seen, _ in sides.additions(points).values()],
        ]
        for sides in (one, other)
    )
    return bool(np.allclose(first, second, rtol=1e-9, atol=0))


def _few(points: Array) -> Array:
    return points[:: max(1, len(points) // _FEW)]
