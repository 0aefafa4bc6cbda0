"""A comparison as tables for people."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from .._display.table import Table, format_cell
from .._errors import listing, printable
from .records import Reference
from .summary import grouped, summarise

if TYPE_CHECKING:
    from .comparison import Comparison

_MONEY, _PERCENT = ".4f", ".5f"
_KEYS = ("case", "loss model", "solver")
_GAP_TO = {"optimal": "proven optimum", "feasible": "best found"}
_LINE = 100

# Each column is a heading, a field of Summary, and a format.
_ONE_SEED = (
    ("status", "status", ""),
    ("cost", "best", _MONEY),
    ("above best", "above_best", _MONEY),
    ("gap (%)", "best_gap", _PERCENT),
)
_MANY_SEEDS = (
    ("runs", "runs", ""),
    ("feasible (%)", "feasible_share", ".4g"),
    ("best", "best", _MONEY),
    ("mean", "mean", _MONEY),
    ("worst", "worst", _MONEY),
    ("spread", "spread", ".4g"),
    ("best gap (%)", "best_gap", _PERCENT),
    ("mean gap (%)", "mean_gap", _PERCENT),
)
_ALWAYS = (
    ("gap to", "gap_to", ""),
    ("loss (MW)", "loss", ".3f"),
    ("residual (MW)", "residual", ".1e"),
    ("evaluations", "evaluations", ".0f"),
    ("time (s)", "seconds", ".4f"),
)


def tables(comparison: Comparison) -> list[Table]:
    references = Table(
        "References",
        ("case", "loss model", "status", "least cost", "lower bound", "from"),
        [attrs.astuple(reference) for reference in comparison.references],
        {"least cost": _MONEY, "lower bound": _MONEY},
    )
    notes = Table("Notes", (*_KEYS, "note"), _notes(comparison))
    settings = Table("Settings", ("item", "value"), _settings(comparison))
    return [_solver_table(comparison), references, *([notes] if notes.rows else []), settings]


def _solver_table(comparison: Comparison) -> Table:
    columns = (*(_MANY_SEEDS if len(comparison.seeds) > 1 else _ONE_SEED), *_ALWAYS)
    references = {(one.case, one.loss_model): one for one in comparison.references}
    rows = []
    for summary in summarise(comparison.runs):
        values = attrs.asdict(summary)
        values.update(above_best=None, gap_to=None)
        reference = references.get((summary.case, summary.loss_model))
        if reference and reference.cost is not None and summary.best is not None:
            values["above_best"] = summary.best - reference.cost
            values["gap_to"] = _GAP_TO.get(reference.status)
        for heading, field, _ in columns:
            if heading.endswith("(%)") and values[field] is not None:
                values[field] *= 100
        figures = [values[field] for _, field, _ in columns]
        rows.append((summary.case, summary.loss_model, summary.solver, *figures))
    formats = {heading: spec for heading, _, spec in columns if spec}
    # The usual format for money spells out tiny amounts, which here are only rounding.
    formats.update({"above best": "0.4f", "time (s)": "0.4f"})
    return Table("Comparison", (*_KEYS, *[column[0] for column in columns]), rows, formats)


def _notes(comparison: Comparison) -> Iterator[tuple[str, str, str, str]]:
    for word, remarks in (
        ("skipped", comparison.skipped),
        ("CONTRADICTED", comparison.contradictions),
    ):
        for remark in remarks:
            yield remark.case, remark.loss_model, remark.solver, f"{word}: {remark.message}"
    told = {(one.case, one.loss_model, one.message) for one in comparison.contradictions}
    unverified = [
        run
        for run in comparison.runs
        if run.cost is None and (run.case, run.loss_model, run.message) not in told
    ]
    groups = grouped(unverified, lambda run: (run.case, run.loss_model, run.solver, run.status))
    for (case, loss_model, solver, status), runs in groups.items():
        seeds = listing([str(run.seed) for run in runs])
        when = f" with seed {seeds}" if len(comparison.seeds) > 1 and status == "failed" else ""
        alike = len({run.message for run in runs}) == 1
        cause = f"{'' if alike else 'the first time, '}{runs[0].message}"
        yield case, loss_model, solver, f"{status}{when}: {cause}"


def _settings(comparison: Comparison) -> list[tuple[str, str]]:
    limit = comparison.time_limit
    return [
        ("seeds", _seed_text(comparison.seeds)),
        ("time limit", "none" if limit is None else f"{limit:g} s"),
        ("gap", format_cell(comparison.gap)),
        *[(f"option {key}", str(value)) for key, value in comparison.options.items()],
        *comparison.versions.items(),
    ]


def _seed_text(seeds: Sequence[int]) -> str:
    if len(seeds) > 2 and list(seeds) == list(range(seeds[0], seeds[0] + len(seeds))):
        return f"{seeds[0]} to {seeds[-1]}"
    return ", ".join(map(str, seeds))


def text(comparison: Comparison) -> str:
    """A table a case, narrow enough for a terminal, with its notes as sentences."""
    whole = _solver_table(comparison)
    rows = grouped(whole.rows, lambda row: row[0])
    notes = grouped(_notes(comparison), lambda note: note[0])
    references = grouped(comparison.references, lambda reference: reference.case)
    blocks = []
    for case in {**references, **rows, **notes}:
        own_rows, own_notes = rows.get(case, []), notes.get(case, [])
        models = {row[1] for row in [*own_rows, *own_notes]}
        several = len(models) > 1
        title = case if several or models <= {"none"} else f"{case}, loss model {min(models)}"
        hidden = {"case", "gap to", *(() if several else ("loss model", "loss (MW)"))}
        blocks.append(
            str(_narrowed(whole, title, own_rows, hidden)) if own_rows else _wrapped(title)
        )
        lines = [(one.loss_model, _verdict(one)) for one in references.get(case, [])]
        for (model, note), alike in grouped(own_notes, lambda row: (row[1], row[3])).items():
            lines.append((model, f"{', '.join(row[2] for row in alike)} {note}".strip()))
        said = [_wrapped(f"[{model}] {line}" if several else line) for model, line in lines]
        blocks.append("\n".join(said))
    settings = "; ".join(f"{item} {value}" for item, value in _settings(comparison))
    return "\n\n".join([*blocks, _wrapped(settings)])


def _narrowed(table: Table, title: str, rows: Sequence[Any], hidden: set[str]) -> Table:
    kept = [
        position
        for position, column in enumerate(table.columns)
        if column not in hidden and any(row[position] is not None for row in rows)
    ]
    columns, *body = [[row[position] for position in kept] for row in [table.columns, *rows]]
    return Table(title, columns, body, table.formats)


def _verdict(reference: Reference) -> str:
    cost, bound = (format_cell(one, _MONEY) for one in (reference.cost, reference.lower_bound))
    if reference.status == "optimal":
        return f"Gaps are to the optimum, {cost}, proven by {reference.solver}."
    if reference.status == "feasible":
        found = f"{cost} by {reference.solver}"
        floor = f"; the optimum is at least {bound}" if bound else ""
        return f"No optimum is proven. Gaps are to the best found, {found}{floor}."
    if reference.status == "infeasible":
        return f"The case is infeasible, as proven by {reference.solver}."
    return "No run gave a verified dispatch or a proof that there is none."


def _wrapped(line: str) -> str:
    return textwrap.fill(
        printable(line),
        _LINE,
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )
