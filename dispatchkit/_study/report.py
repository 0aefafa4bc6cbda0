"""A comparison as a reader sees it: a table for each case, and the ranks across cases."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from .._errors import printable
from .._model.table import Table, format_cell
from . import tables
from .columns import COLUMNS, MONEY
from .records import CORE_BOUND, Reference, Study
from .significance import LEVEL, least_runs
from .summary import grouped

_LINE = 100
_PAGE_ONE_SEED = ("status", "cost", "excess", "evaluations", "time")
_PAGE_MANY_SEEDS = ("best", "median", "mean", "std", "success", "p")
_TERMINAL_ONE_SEED = ("status", "cost", "excess", "residual", "evaluations", "time")
_TERMINAL_MANY_SEEDS = (
    *("runs", "best", "median", "mean", "worst", "std", "success", "p", "evaluations", "time"),
)
_SIGNS = {"better": "+", "worse": "-", "no difference": "="}
_CUT_SHORT = "*"

Row = dict[str, Any]


def pages(comparison: Study) -> list[Table]:
    """For a paper: few columns, costs to the cent, and the best of each column in bold."""
    usual = _PAGE_MANY_SEEDS if len(comparison.seeds) > 1 else _PAGE_ONE_SEED
    found = list(_case_tables(comparison, comparison.table_columns or usual, for_pages=True))
    return [*found, *tables.rank_tables(comparison), tables.settings_table(comparison)]


def text(comparison: Study) -> str:
    usual = _TERMINAL_MANY_SEEDS if len(comparison.seeds) > 1 else _TERMINAL_ONE_SEED
    found = _case_tables(comparison, comparison.table_columns or usual, for_pages=False)
    blocks = []
    for table in [*found, *tables.rank_tables(comparison)]:
        blocks.append(str(attrs.evolve(table, notes=())) if table.rows else _wrapped(table.title))
        blocks.append("\n".join(map(_wrapped, table.notes)))
    settings = tables.settings_table(comparison).rows
    return "\n\n".join([*blocks, _wrapped("; ".join(" ".join(row) for row in settings))])


def _case_tables(comparison: Study, keys: Sequence[str], for_pages: bool) -> Iterator[Table]:
    by_case = grouped(tables.solver_rows(comparison), lambda row: row["case"])
    notes = grouped(tables.notes(comparison), lambda note: note.case)
    references = grouped(comparison.references, lambda reference: reference.case)
    for case in {**references, **by_case, **notes}:
        rows, own_notes = by_case.get(case, []), notes.get(case, [])
        models = {row["loss_model"] for row in rows} | {note.loss_model for note in own_notes}
        is_mixed = len(models) > 1
        own_keys = ["loss"] * (is_mixed and not comparison.table_columns)
        shown = [key for key in [*keys, *own_keys] if any(_cell(r, key) is not None for r in rows)]
        costs = [abs(row["best"]) for row in rows if row["best"] is not None]
        money = ".2f" if for_pages and min(costs, default=0) >= 1000 else MONEY
        verdicts = [(one.loss_model, _verdict(one, money)) for one in references.get(case, [])]
        lines = [*verdicts]
        for (model, note), alike in grouped(own_notes, lambda n: (n.loss_model, n.message)).items():
            lines.append((model, f"{', '.join(one.solver for one in alike)} {note}".strip()))
        sentences = [f"[{model}] {line}" if is_mixed else line for model, line in lines]
        sentences[len(verdicts) : len(verdicts)] = _explanations(comparison, rows, shown)
        title = case if is_mixed or models <= {"none"} else f"{case}, loss model {min(models)}"
        table = _table(title, rows, shown, is_mixed, money)
        yield attrs.evolve(table, notes=sentences)


def _table(title: str, rows: list[Row], keys: list[str], is_mixed: bool, money: str) -> Table:
    columns = [COLUMNS[key] for key in keys]
    headings = [*["loss model"] * is_mixed, "solver", *[column.heading for column in columns]]
    formats = {one.heading: money if one.format == MONEY else one.format for one in columns}
    body = [
        (
            *[row["loss_model"]] * is_mixed,
            row["solver"] + _CUT_SHORT * bool(row["cut_short"]),
            *[_cell(row, key) for key in keys],
        )
        for row in rows
    ]
    bold = []
    for same_model in grouped(range(len(rows)), lambda place: rows[place]["loss_model"]).values():
        for place, column in enumerate(columns, 1 + is_mixed):
            known = {row: body[row][place] for row in same_model if body[row][place] is not None}
            if column.best and len(known) > 1:
                # Values that print the same as the best are bold too, unless all of them do.
                best = format_cell(column.best(known.values()), formats[column.heading])
                tied = [
                    r for r, v in known.items() if format_cell(v, formats[column.heading]) == best
                ]
                bold += [(row, place) for row in tied if len(tied) < len(known)]
    return Table(title, headings, body, formats, bold=bold)


def _cell(row: Row, key: str) -> Any:
    if key != "p":
        return COLUMNS[key].value(row)
    if (p_value := row["holm_p_value"]) is None:
        return None
    return f"{'<0.001' if p_value < 0.001 else f'{p_value:.3f}'} ({_SIGNS[row['verdict']]})"


def _verdict(reference: Reference, money: str) -> str:
    cost, bound = (format_cell(one, money) for one in (reference.cost, reference.lower_bound))
    prover = "dispatchkit's own check" if reference.solver == CORE_BOUND else reference.solver
    if reference.status == "optimal":
        return f"Runs are measured from the optimum, {cost}, proven by {prover}."
    if reference.status == "feasible":
        found = f"{cost} by {reference.solver}"
        floor = f"; the optimum is at least {bound}" if bound else ""
        return f"No optimum is proven. Runs are measured from the best found, {found}{floor}."
    if reference.status == "infeasible":
        return f"The case is infeasible, as proven by {prover}."
    return "No run gave a verified dispatch or a proof that there is none."


def _explanations(comparison: Study, rows: list[Row], keys: list[str]) -> Iterator[str]:
    """The notes that say what the table's columns and marks mean."""
    if "success" in keys:
        yield f"A success is a run within {100 * comparison.within:g}% of that cost."
    runs, budget = max((row["runs"] for row in rows), default=1), comparison.evaluations
    if runs > 1:
        each = f", each with a budget of {budget:,} evaluations" if budget else ""
        yield f"Random solvers had {runs} runs{each}."
    tested = [row for row in rows if row["verdict"]]
    if "p" in keys:
        yield (
            f"The p-value is that of a rank-sum test against {tested[0]['against']}, with Holm's "
            f"correction: (+) is better, (-) is worse and (=) is no difference at {LEVEL:.0%}."
        )
    if few := [row["solver"] for row in tested if row["verdict"] == "too few runs"]:
        family = max(map(len, grouped(tested, lambda row: row["loss_model"]).values()))
        yield (
            f"There are too few runs to test {', '.join(dict.fromkeys(few))} against "
            f"{tested[0]['against']}: it takes {least_runs(family)} runs of each."
        )
    if any(row["cut_short"] for row in rows):
        yield f"{_CUT_SHORT} marks a solver with runs that were cut short."


def _wrapped(line: str) -> str:
    return textwrap.fill(
        printable(line),
        _LINE,
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )
