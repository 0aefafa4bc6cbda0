"""What every loss model must do."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import attrs
import numpy as np
import pytest

from .._arrays import TOLERANCE_MW, Array
from .._files.reading import FilePath
from .._model.case import Case
from .._pipeline.binding import bind
from .._pipeline.request import with_loss_model
from .._pipeline.solve import problem_of
from .._plugin.kinds import LossModel
from .._plugin.registry import Registry, describe_failure
from .._problem.extended import ExtendedModel
from .._problem.losses import Losses, losses_at
from .._problem.problem import Problem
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

_POINTS = 6
_STEP_MW = 0.01
_GRADIENT_PRECISION = 1e-5
_LOSS_PRECISION_MW = TOLERANCE_MW / 10


@attrs.frozen
class _Fixture:
    """The loss model's case, and dispatches that meet its first demand if losses are ignored."""

    name: str
    case: Case
    registry: Registry
    points: Array

    def losses(self, demand: float | None = None) -> Losses:
        case = self.case if demand is None else self.case.replace(demand=demand)
        with errors_as_failures():
            return losses_at(bind(case, self.registry).build_losses(), case.demands.item(0))

    def call(self, part: str, function: Callable[[Array], Array], outputs: Array) -> Array:
        given = outputs.copy()
        try:
            answer = np.array(function(given), dtype=float)
        except Exception as error:
            fail(
                f"{self.name}: {part} broke on outputs of shape {outputs.shape}: "
                + describe_failure(error.__cause__ or error)
            )
        wanted = outputs.shape if part == "gradient" else outputs.shape[:-1]
        if answer.shape != wanted:
            fail(
                f"{self.name}: for outputs of shape {outputs.shape}, {part} must have the shape "
                f"{wanted}, not {answer.shape}. The units are on the last axis"
            )
        if not np.array_equal(given, outputs):
            fail(f"{self.name}: {part} changed the outputs that it was given")
        return answer

    def each(self, part: str, function: Callable[[Array], Array]) -> Array:
        return np.array([self.call(part, function, point) for point in self.points])

    def compare(self, sides: dict[str, Array], precision: float) -> None:
        """Fail unless two named arrays, of shape (points,) or (points, units), agree."""
        (first_name, first), (second_name, second) = sides.items()
        error = np.nan_to_num(np.abs(first - second), nan=np.inf)
        worst = np.unravel_index(error.argmax(), error.shape)
        if error[worst] > precision:
            unit = f" for {self.case.unit_names[worst[1]]}" if error.ndim > 1 else ""
            fail(
                f"{self.name}: at {shown(self.points[worst[0]])} MW, {first_name} gives "
                f"{first[worst]:.8g}{unit}, but {second_name} gives {second[worst]:.8g}"
            )


class LossModelTests:
    """Tests that a loss model's value, gradient and quadratic form agree with one another.

    Subclass it in a pytest file, and set the attributes. Only `loss_model` is required.

    Attributes:
        loss_model: The loss model's name, the `LossModel`, or a plain function.
        options: Its options, which are added to any that it takes from the case's `losses` table.
        case: A `Case`, the name of a shipped case, or a path. The default is `"wood3"`, which has
            three units and no loss data.
    """

    loss_model: ClassVar[Any]
    options: ClassVar[Mapping[str, Any]] = {}
    case: ClassVar[Case | FilePath] = DEFAULT_CASE

    @pytest.mark.parametrize("part", ["value", "gradient"])
    def test_population_agrees_with_single_dispatches(self, part: str) -> None:
        """`value` and `gradient` give the same for a population as for each dispatch alone."""
        fixture = _fixture(type(self))
        function = getattr(fixture.losses(), part)
        alone = fixture.each(part, function)
        # Backwards, so that an answer which depends on earlier calls shows too.
        backwards = fixture.points[::-1]
        for shape in (backwards.shape, (2, _POINTS // 2, -1)):
            together = fixture.call(part, function, backwards.reshape(shape))
            sides = {
                f"{part} of one dispatch": alone,
                f"{part} of a population": together.reshape(alone.shape)[::-1],
            }
            fixture.compare(sides, _LOSS_PRECISION_MW)

    def test_gradient_matches_finite_differences(self) -> None:
        """`gradient` agrees with central differences of `value`."""
        fixture = _fixture(type(self))
        losses = fixture.losses()

        def value(outputs: Array) -> Array:
            return fixture.call("value", losses.value, outputs)

        steps = _STEP_MW * np.eye(len(fixture.case.units))
        rises = [[value(at + step) - value(at - step) for step in steps] for at in fixture.points]
        sides = {
            "gradient": fixture.each("gradient", losses.gradient),
            "a finite difference of value": np.array(rises) / (2 * _STEP_MW),
        }
        fixture.compare(sides, _GRADIENT_PRECISION)

    def test_quadratic_form_matches_value(self) -> None:
        """The quadratic form, if there is one, agrees with `value` across the units' ranges."""
        fixture = _fixture(type(self))
        losses = fixture.losses()
        if losses.form is None:
            pytest.skip(f"{fixture.name} has no quadratic form")
        # Proofs rest on the form all over the units' ranges, not only near the balance.
        ends = np.array([fixture.case.column("p_min"), fixture.case.column("p_max")])
        anywhere = np.random.default_rng(0).uniform(ends[0], ends[1], fixture.points.shape)
        fixture = attrs.evolve(fixture, points=np.vstack([fixture.points, ends, anywhere]))
        sides = {
            "the quadratic form": fixture.each("the quadratic form", losses.form.value),
            "value": fixture.each("value", losses.value),
        }
        fixture.compare(sides, _LOSS_PRECISION_MW)

    def test_follows_the_demand(self) -> None:
        """A model that is built for another demand has the losses that `at_demand` gives.

        Without `at_demand`, the losses must not change with the demand.
        """
        fixture = _fixture(type(self))
        demand = 0.95 * fixture.case.demands.item(0)
        moved = losses_at(fixture.losses(), demand)
        way = "at_demand" if fixture.losses().at_demand else "the same Losses, with no at_demand,"
        sides = {
            f"the model built for {demand:g} MW": fixture.each(
                "value", fixture.losses(demand).value
            ),
            way: fixture.each("value", moved.value),
        }
        fixture.compare(sides, _LOSS_PRECISION_MW)

    def test_the_case_solves(self) -> None:
        """The default solver finds a verified dispatch for the case under this loss model."""
        fixture = _fixture(type(self))
        require_dispatch(fixture.case, fixture.registry)


@per_class
def _fixture(tests: type[LossModelTests]) -> _Fixture:
    model, registry = plugin_under_test(tests, "loss_model", LossModel)
    with errors_as_failures():
        case = loaded(tests.case, registry)
        case = with_loss_model(case, {**tests.options, "model": model.name}, registry)
        lossless = problem_of(case.replace(losses=None), registry=registry)
    if isinstance(lossless, ExtendedModel):
        fail("a loss model is tried on the units alone: choose a case without variables or areas")
    first = lossless if isinstance(lossless, Problem) else lossless.period(0)
    return _Fixture(model.name, case, registry, first.sample(_POINTS))
