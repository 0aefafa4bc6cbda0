"""A comparison as tables of data, for spreadsheets and programs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from .._errors import listing
from .._model.table import Table, format_cell
from .columns import COLUMNS, MONEY, Column
from .records import Remark, Study, Trial
from .significance import rank_sum_tests, ranking
from .summary import grouped, is_cut_short, summarise

_PERCENT = ".5f"
_KEYS = ("case", "loss model", "solver")
_GAP_TO = {"optimal": "proven optimum", "feasible": "best found"}
_TEST_FIELDS = ("against", "p_value", "holm_p_value", "verdict")

# Programs read these headings, so they stay as they were released and new ones go last.
_ONE_SEED = (
    COLUMNS["status"],
    COLUMNS["cost"],
    Column("above best", "above_best", "0.4f"),
    Column("gap (%)", "best_gap", _PERCENT),
)
_MANY_SEEDS = (
    *[COLUMNS[key] for key in ("runs", "feasible", "best", "mean", "worst")],
    Column("spread", "spread", ".4g"),
    Column("best gap (%)", "best_gap", _PERCENT),
    Column("mean gap (%)", "mean_gap", _PERCENT),
)
_EFFORT = (
    Column("gap to", "gap_to"),
    *[COLUMNS[key] for key in ("loss", "residual", "evaluations", "time")],
    Column("cut short", "cut_short"),
)
_STATISTICS = (
    COLUMNS["median"],
    COLUMNS["success"],
    Column("against", "against"),
    Column("p", "p_value", ".3g"),
    Column("p (Holm)", "holm_p_value", ".3g"),
    Column("verdict", "verdict"),
)


def data_tables(comparison: Study) -> list[Table]:
    is_repeated = len(comparison.seeds) > 1
    columns = (*_MANY_SEEDS, *_EFFORT, *_STATISTICS) if is_repeated else (*_ONE_SEED, *_EFFORT)
    solvers = Table(
        "Comparison",
        (*_KEYS, *[column.heading for column in columns]),
        [
            (row["case"], row["loss_model"], row["solver"], *[one.value(row) for one in columns])
            for row in solver_rows(comparison)
        ],
        {column.heading: column.format for column in columns if column.format},
    )
    references = Table(
        "References",
        ("case", "loss model", "status", "least cost", "lower bound", "from"),
        [attrs.astuple(reference) for reference in comparison.references],
        {"least cost": MONEY, "lower bound": MONEY},
    )
    remarks = Table("Notes", (*_KEYS, "note"), map(attrs.astuple, notes(comparison)))
    shown = [remarks] if remarks.rows else []
    return [solvers, references, *shown, *rank_tables(comparison), settings_table(comparison)]


def solver_rows(comparison: Study) -> list[dict[str, Any]]:
    """For each solver on each case, the fields of its Summary and of its rank-sum test."""
    references = {(one.case, one.loss_model): one for one in comparison.references}
    tests = rank_sum_tests(comparison.runs, comparison.against, comparison.gap or 0.0)
    by_name = {(test.case, test.loss_model, test.solver): test for test in tests}
    rows = []
    for summary in summarise(comparison.runs, comparison.within):
        test = by_name.get((summary.case, summary.loss_model, summary.solver))
        row = attrs.asdict(summary) | {key: getattr(test, key, None) for key in _TEST_FIELDS}
        row.update(above_best=None, gap_to=None)
        reference = references.get((summary.case, summary.loss_model))
        if reference and reference.cost is not None and summary.best is not None:
            row["above_best"] = summary.best - reference.cost
            row["gap_to"] = _GAP_TO.get(reference.status)
        rows.append(row)
    return rows


def rank_tables(comparison: Study) -> Iterator[Table]:
    if (found := ranking(comparison.runs, comparison.gap or 0.0)) is None:
        return
    rows = sorted(found.mean_ranks.items(), key=lambda row: row[1])
    said = [f"Solvers are ranked by their median cost on each of {found.cases} cases, from 1."]
    if found.p_value is not None:
        said.append(f"Friedman's statistic is {found.statistic:.3g}, with p = {found.p_value:.2g}.")
    yield Table(
        "Friedman ranks",
        ("solver", "mean rank"),
        rows,
        {"mean rank": ".2f"},
        notes=filter(None, [*said, found.remark]),
        bold=[(place, 1) for place, (_, rank) in enumerate(rows) if rank == rows[0][1]],
    )


def notes(comparison: Study) -> Iterator[Remark]:
    for word, remarks in (
        ("skipped", comparison.skipped),
        ("CONTRADICTED", comparison.contradictions),
    ):
        for remark in remarks:
            yield attrs.evolve(remark, message=f"{word}: {remark.message}")
    told = {(one.case, one.loss_model, one.message) for one in comparison.contradictions}
    by_solver = grouped(comparison.runs, lambda run: (run.case, run.loss_model, run.solver))
    for (case, model, solver), runs in by_solver.items():
        unverified = [r for r in runs if r.cost is None and (case, model, r.message) not in told]
        for message in *_failures(unverified, len(comparison.seeds)), *_stops(runs, comparison):
            yield Remark(case=case, loss_model=model, solver=solver, message=message)


def _failures(unverified: list[Trial], seeds: int) -> Iterator[str]:
    for status, runs in grouped(unverified, lambda run: run.status).items():
        named = listing([str(run.seed) for run in runs])
        when = f" with seed {named}" if seeds > 1 and status == "failed" else ""
        alike = len({run.message for run in runs}) == 1
        yield f"{status}{when}: {'' if alike else 'the first time, '}{runs[0].message}"


def _stops(runs: list[Trial], comparison: Study) -> Iterator[str]:
    for rule, stopped in grouped(filter(is_cut_short, runs), lambda run: run.stopped_by).items():
        cause = f"the {rule}" if rule in ("time limit", "interrupt") else f"its {rule}"
        share = f" in {len(stopped)} of {len(runs)} runs" * (len(runs) > 1)
        used = [run.evaluations for run in stopped if run.evaluations]
        after = f", after {sum(used) / len(used):,.0f} evaluations" if used else ""
        yield f"was cut short by {cause}{share}{after}{' on average' * (len(used) > 1)}."
    if comparison.evaluations and any(run.cost is not None and not run.evaluations for run in runs):
        yield "made no evaluation that could be counted, so the budget did not apply."


def settings_table(comparison: Study) -> Table:
    limit, budget = comparison.time_limit, comparison.evaluations
    rows = [
        ("seeds", _seed_text(comparison.seeds)),
        ("time limit", "none" if limit is None else f"{limit:g} s"),
        ("gap", format_cell(comparison.gap)),
        *([("evaluations", f"{budget:,}")] if budget else []),
        *[(f"option {key}", str(value)) for key, value in comparison.options.items()],
        *[(f"label {label}", f"stands for {text}") for label, text in comparison.labels.items()],
        *comparison.versions.items(),
    ]
    return Table("Settings", ("item", "value"), rows)


def _seed_text(seeds: Sequence[int]) -> str:
    if len(seeds) > 2 and list(seeds) == list(range(seeds[0], seeds[0] + len(seeds))):
        return f"{seeds[0]} to {seeds[-1]}"
    return ", ".join(map(str, seeds))
