"""What comes back from a comparison."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from .._display.table import Table
from .._errors import CaseError, require
from .._model.frozen import as_tuple, thaw
from .._model.schema import FORMAT, check_format
from . import views
from .records import Reference, Remark, Trial
from .summary import summarise

_ROWS = {"runs": Trial, "references": Reference, "skipped": Remark, "contradictions": Remark}
_KIND = "comparison"


@attrs.frozen(kw_only=True, repr=False)
class Comparison:
    """Every run of a study, what they are measured against, and what repeats them.

    `references` has an entry for each case and loss model. `contradictions` lists the proofs
    that a verified dispatch refutes. A `time_limit` of None is no limit.
    """

    runs: tuple[Trial, ...] = attrs.field(converter=as_tuple)
    references: tuple[Reference, ...] = attrs.field(converter=as_tuple)
    skipped: tuple[Remark, ...] = attrs.field(default=(), converter=as_tuple)
    contradictions: tuple[Remark, ...] = attrs.field(default=(), converter=as_tuple)
    seeds: tuple[int, ...] = attrs.field(default=(0,), converter=as_tuple)
    time_limit: float | None = None
    gap: float | None = None
    options: Mapping[str, Any] = attrs.field(factory=dict)
    versions: Mapping[str, str] = attrs.field(factory=dict)

    def tables(self) -> list[Table]:
        """A row a solver first; then the references, any notes, and the settings."""
        return views.tables(self)

    def to_dict(self) -> dict[str, Any]:
        """Plain data that strict JSON can hold, with a `summary` of each solver's runs."""
        data = attrs.asdict(self, recurse=False)
        for key in _ROWS:
            data[key] = [attrs.asdict(row, recurse=False) for row in data[key]]
        summary = [attrs.asdict(row) for row in summarise(self.runs)]
        return {"format": FORMAT, "kind": _KIND, "summary": thaw(summary), **thaw(data)}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Comparison:
        check_format(data, _KIND)
        fields = {key: data[key] for key in data.keys() - {"format", "kind", "summary"}}
        try:
            for key in _ROWS.keys() & fields.keys():
                fields[key] = [_ROWS[key](**row) for row in fields[key]]
            return cls(**fields)
        except (TypeError, ValueError, OverflowError) as error:
            cause = error.args[0]
            raise CaseError(f"this is not a dispatchkit comparison: {cause}") from None

    def to_pandas(self) -> Any:
        """A DataFrame with a row a run."""
        columns = [field.name for field in attrs.fields(Trial) if field.repr]
        rows = [[getattr(run, column) for column in columns] for run in self.runs]
        return require("pandas", "dispatchkit[pandas]").DataFrame(rows, columns=columns)

    def _repr_html_(self) -> str:
        return "\n".join(table._repr_html_() for table in self.tables())

    def __str__(self) -> str:
        return views.text(self)

    def __repr__(self) -> str:
        cases, solvers = {run.case for run in self.runs}, {run.solver for run in self.runs}
        return (
            f"<Comparison: {len(self.runs)} run(s) of {len(solvers)} solver(s) on "
            f"{len(cases)} case(s), {len(self.contradictions)} contradiction(s)>"
        )
