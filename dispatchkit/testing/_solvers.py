"""What every solver must do."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, NoReturn

import attrs
import numpy as np
import pytest

from .._arrays import TOLERANCE_MW
from .._model.result import Result
from .._pipeline.request import DEFAULT_GAP, make_request, start_run
from .._pipeline.selection import method_of, unsupported_reason
from .._pipeline.solve import problem_of
from .._plugin.kinds import Solver
from .._plugin.registry import Registry
from .._problem.features import FEATURES
from ._examples import examples, with_kit_plugins
from ._subject import errors_as_failures, fail, per_class, plugin_under_test, shown
from ._trial import PRECISION, Trial, false_claims, try_solver

_PRICE_PRECISION = 0.01
_NO_TIME = 1e-9
_SEEDS = 5


class SolverTests:
    """Tests a solver on those small cases with known optima that it supports.

    Subclass it in a pytest file, and set the attributes. Only `solver` is required.

    Attributes:
        solver: The solver's name, the `Solver`, or a plain function.
        options: Its options for these runs.
        tolerance: How far its cost may be above the optimum, as a fraction of the optimum. The
            default is 0.001. A stochastic solver is judged by the best of five seeds.
    """

    solver: ClassVar[Any]
    options: ClassVar[Mapping[str, Any]] = {}
    tolerance: ClassVar[float] = 1e-3

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        """Parametrise the tests with the cases that the solver supports. pytest calls this."""
        for argument, solvable in (("case", {True, False}), ("solvable_case", {True})):
            if argument in metafunc.fixturenames:
                cases = _supported(type(self))
                names = [
                    name for name in cases if (examples()[name].optimum is not None) in solvable
                ]
                metafunc.parametrize(argument, names)

    def test_takes_a_plain_case(self) -> None:
        """The solver accepts two units with quadratic costs."""
        if refusal := _trial(type(self), "plain").refusal:
            fail(f"Every solver must take two units with quadratic costs. {refusal}")

    def test_dispatch_is_feasible(self, solvable_case: str) -> None:
        """The solver's dispatch passes verification."""
        result = self._result(solvable_case)
        if not result.verified:
            self._fail(solvable_case, f"ended as {result.status}: {result.message}")

    def test_reaches_the_known_optimum(self, solvable_case: str) -> None:
        """The solver's cost is within `tolerance` of the known optimum."""
        if not self._result(solvable_case).verified:
            pytest.skip("there is no dispatch, which test_dispatch_is_feasible reports")
        if shortfall := self._shortfall(solvable_case):
            self._fail(solvable_case, f"{shortfall}. If that is expected, raise `tolerance`")

    def test_claims_are_true(self, case: str) -> None:
        """The solver does not crash, and gives no false bound or false claim of infeasibility."""
        self._result(case)
        self._test_claims(case, _trial(type(self), case), "")

    def test_claims_are_true_at_the_time_limit(self) -> None:
        """The solver does not crash or make a false claim when it has no time left."""
        for case in _supported(type(self)):
            trial = _run(type(self), case, time_limit=_NO_TIME)
            self._test_claims(case, trial, "had no time left and ")

    def test_prices_are_marginal_costs(self) -> None:
        """Any prices and shadow prices of an optimal answer are within 1% of the true ones."""
        for case in _supported(type(self)):
            example, result = examples()[case], _trial(type(self), case).result
            if result is None or result.status != "optimal":
                continue
            pairs = [("price", result.price, example.price)]
            pairs += [("row price", row.shadow_price, example.row_price) for row in result.rows]
            for name, given, true in pairs:
                if given is None or true is None:
                    continue
                if not np.allclose(given, true, rtol=_PRICE_PRECISION, atol=0):
                    self._fail(case, f"gave the {name} {shown(given)}, and it is {shown(true)}")

    @pytest.mark.parametrize("feature", FEATURES)
    def test_honours_or_refuses(self, feature: str) -> None:
        """The solver reaches the optimum under each feature that it declares, or refuses it."""
        trial = _trial(type(self), feature)
        if trial.result is None:
            if trial.unexplained:
                self._fail(feature, "refused with no reason: give UnsupportedError a message")
            return
        if feature not in _solver_of(type(self))[0].supports:
            # A splitter removed the feature, so a poor answer has another cause.
            return
        fault = self._shortfall(feature) if trial.result.verified else trial.result.message
        if fault:
            self._fail(
                feature,
                f"accepted {FEATURES[feature]} and did not honour them: {fault.rstrip('.')}. "
                "To refuse them, leave the feature out of `supports` or raise UnsupportedError",
            )

    def test_repeats_under_a_seed(self) -> None:
        """The same seed gives the same answer, and `stochastic` is declared truthfully."""
        solver, _ = _solver_of(type(self))
        drew = False
        for case in ("plain", "opposite-limits", _supported(type(self))[-1]):
            first, again = _trial(type(self), case), _run(type(self), case)
            if _answers(first) != _answers(again):
                self._fail(
                    case,
                    "gave two answers under one seed. Draw every random number from problem.rng, "
                    "and keep nothing between calls",
                )
            drew |= any(call.model._run.rng is not None for call in first.calls)
            if not solver.stochastic and _answers(first) != _answers(
                _run(type(self), case, seed=1)
            ):
                self._fail(case, "gave another answer under another seed: declare stochastic=True")
        if solver.stochastic and not drew:
            fail(f"{solver.name} is stochastic but never uses problem.rng, so it ignores the seed")

    def test_leaves_its_input_unchanged(self) -> None:
        """The solver changes neither the model nor the options that it is given."""
        for case in _supported(type(self)):
            for call in _trial(type(self), case).calls:
                if call.changed:
                    self._fail(case, f"changed {', '.join(call.changed)}: work on a copy")
                if call.crash and "read-only" in call.crash:
                    self._fail(case, f"wrote to its input: work on a copy. {call.crash}")

    def test_sweep_agrees_with_closed_forms(self) -> None:
        """`solve_sweep`, if there is one, gives optimal dispatches and valid lower bounds."""
        solver, registry = _solver_of(type(self))
        if solver.solve_sweep is None:
            pytest.skip(f"{solver.name} has no solve_sweep")
        # G2 alone meets up to 50 MW, and G1 is full from 300 MW.
        demands, optima = np.array([25.0, 150, 350]), np.array([212.5, 4550 / 3, 4050])
        problem: Any = problem_of(examples()["plain"].case, registry=registry)
        with errors_as_failures():
            options = method_of(solver, self.options, registry).options
            claims = solver.solve_sweep(problem, demands, **options)
        answers = zip(demands, optima, claims.outputs, claims.lower_bounds, strict=True)
        for demand, optimum, outputs, bound in answers:
            swept = f"swept {demand:g} MW, whose optimum is {optimum:.10g}, and gave"
            if bound > optimum * (1 + PRECISION):
                self._fail("plain", f"{swept} the lower bound {bound:.10g}")
            dear = problem.cost(outputs) > optimum * (1 + max(self.tolerance, PRECISION))
            if dear or problem.replace(demand=demand).violation(outputs) > TOLERANCE_MW:
                self._fail("plain", f"{swept} the dispatch {shown(outputs)}")

    def _result(self, case: str) -> Result:
        trial = _trial(type(self), case)
        if trial.result is None:
            pytest.skip(trial.refusal)
        return trial.result

    def _shortfall(self, case: str) -> str | None:
        cost, optimum = self._result(case).cost, examples()[case].optimum
        assert cost is not None and optimum is not None
        enough = optimum + max(self.tolerance, PRECISION) * abs(optimum)
        for seed in range(1, _SEEDS if _solver_of(type(self))[0].stochastic else 1):
            if cost > enough and (other := _trial(type(self), case, seed=seed).result):
                cost = cost if other.cost is None else min(cost, other.cost)
        if cost <= enough:
            return None
        above = (cost - optimum) / abs(optimum)
        return f"ended at {cost:.10g}, which is {above:.3%} above the optimum {optimum:.10g}"

    def _test_claims(self, case: str, trial: Trial, when: str) -> None:
        for claim in false_claims(trial, examples()[case], _solver_of(type(self))[1]):
            self._fail(case, when + claim)
        if trial.result is not None and "made a false claim" in trial.result.message:
            self._fail(case, f"{when}was overruled: {trial.result.message}")

    def _fail(self, case: str, fault: str) -> NoReturn:
        summary = f"{examples()[case].case!r}".partition(": ")[2].rstrip(">")
        fail(f"On {case} ({summary}), {_solver_of(type(self))[0].name} {fault}")


@per_class
def _solver_of(tests: type[SolverTests]) -> tuple[Solver, Registry]:
    solver, registry = plugin_under_test(tests, "solver", Solver)
    return solver, with_kit_plugins(registry)


@per_class
def _supported(tests: type[SolverTests]) -> list[str]:
    solver, registry = _solver_of(tests)
    # A missing package should fail the tests, and not leave them with no cases to run.
    solver = attrs.evolve(solver, requires={})
    names = []
    for name, example in examples().items():
        request = make_request(example.case, registry=registry)
        compiled = request.compile(start_run(0, DEFAULT_GAP, None, None))
        if not unsupported_reason(solver, compiled, registry, compiled.is_horizon):
            names.append(name)
    return names


def _run(tests: type[SolverTests], case: str, **run: Any) -> Trial:
    solver, registry = _solver_of(tests)
    return try_solver(solver, examples()[case], tests.options, registry, **run)


_trial = per_class(_run)


def _answers(trial: Trial) -> list[str]:
    claims = [call.claim for call in trial.calls if call.claim is not None]
    return [repr((np.asarray(claim.outputs).tolist(), claim.iterations)) for claim in claims]
