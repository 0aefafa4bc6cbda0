"""Cross-checking the runs on one case: which proofs stand, and which cost is the reference."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import attrs

from .records import CORE_BOUND, Reference, Remark, Trial

# A bound from floating-point arithmetic, or from another library, is only this exact.
_BOUND_ACCURACY = 1e-7


def judge(
    runs: Sequence[Trial], allowances: Sequence[float], provers: Collection[str], gap: float
) -> tuple[list[Trial], Reference, list[Remark]]:
    """Return the runs without refuted claims, the Reference, and the refutations.

    Each run's `gap` is set to its relative excess over the reference cost. `allowances` has the
    cost that each run could have saved within the tolerances. `provers` are the solvers that
    declare `proves`; any other solver's bound is the core's.
    """
    ceilings = [
        (run.cost + allowance + _BOUND_ACCURACY * abs(run.cost), run)
        for run, allowance in zip(runs, allowances, strict=True)
        if run.cost is not None
    ]
    vetted = list(runs)
    refuted: dict[str, Remark] = {}
    if ceilings:
        ceiling, cheapest = min(ceilings, key=lambda pair: pair[0])
        for position, run in enumerate(runs):
            if message := _refutation(run, cheapest, ceiling):
                vetted[position] = attrs.evolve(
                    run,
                    status="failed" if run.cost is None else "feasible",
                    lower_bound=None,
                    message=message,
                )
                remark = Remark(
                    case=run.case, loss_model=run.loss_model, solver=run.solver, message=message
                )
                refuted.setdefault(run.solver, remark)
    # If one of a solver's claims is refuted, its claims under other seeds are dropped too.
    believed = [run for run in vetted if run.solver not in refuted]
    reference = _reference(vetted, believed, provers, gap)
    measured = [attrs.evolve(run, gap=_relative_excess(run.cost, reference.cost)) for run in vetted]
    return measured, reference, list(refuted.values())


def _refutation(run: Trial, cheapest: Trial, ceiling: float) -> str | None:
    found = f"{cheapest.solver} has a verified dispatch that costs {cheapest.cost:.10g}"
    if run.status == "infeasible":
        return f"it proves the case infeasible, but {found}"
    if run.lower_bound is not None and run.lower_bound > ceiling:
        return f"its lower bound is {run.lower_bound:.10g}, but {found}"
    return None


def _reference(
    runs: Sequence[Trial], believed: Sequence[Trial], provers: Collection[str], gap: float
) -> Reference:
    unknown = Reference(case=runs[0].case, loss_model=runs[0].loss_model, status="failed")
    bound = max((run.lower_bound for run in believed if run.lower_bound is not None), default=None)
    costs = [(run.cost, run) for run in runs if run.cost is not None]
    if not costs:
        if proofs := [run for run in believed if run.status == "infeasible"]:
            return attrs.evolve(unknown, status="infeasible", solver=_prover_name(proofs, provers))
        return attrs.evolve(unknown, lower_bound=bound)
    cost, finder = min(costs, key=lambda pair: pair[0])
    floor = cost - gap * abs(cost)
    proofs = [
        run
        for run in believed
        if run.status == "optimal" or (run.lower_bound is not None and run.lower_bound >= floor)
    ]
    return attrs.evolve(
        unknown,
        status="optimal" if proofs else "feasible",
        cost=cost,
        lower_bound=None if bound is None else min(bound, cost),
        solver=_prover_name(proofs, provers) if proofs else finder.solver,
    )


def _prover_name(proofs: Sequence[Trial], provers: Collection[str]) -> str:
    return next((run.solver for run in proofs if run.solver in provers), CORE_BOUND)


def _relative_excess(cost: float | None, least: float | None) -> float | None:
    if cost is None or least is None:
        return None
    if least == 0:
        return 0.0 if cost == 0 else None
    return (cost - least) / abs(least)
