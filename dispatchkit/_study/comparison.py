"""What comes back from a comparison."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import attrs

from .._errors import CaseError, UsageError, brief, require, suggestion
from .._files.reading import FilePath
from .._model.delegates import delegates
from .._model.frozen import thaw
from .._model.schema import EXTENDED_FORMAT, check_format
from .._model.table import Table
from . import report, tables
from .records import Reference, Remark, Study, Trial
from .significance import rank_sum_tests, ranking
from .summary import summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS = {"runs": Trial, "references": Reference, "skipped": Remark, "contradictions": Remark}
_KIND = "comparison"
_DERIVED = {"format", "kind", "summary", "tests", "ranking"}


def check_statistics(against: str | None, within: float, labels: Iterable[str]) -> None:
    if not (isinstance(within, Real) and 0 <= within < 1):
        raise UsageError(f"within must be a ratio from 0 and below 1, not {brief(within)}")
    if against is not None and against not in (known := list(dict.fromkeys(labels))):
        hint = suggestion(against, known) or f"; there are {', '.join(known)}"
        raise UsageError(f"there is no solver {brief(against)} to test against{hint}")


@attrs.frozen(kw_only=True, repr=False)
class Comparison(Study):
    """Every run of a study, what they are measured against, and what repeats them.

    `references` has an entry for each case and loss model. `contradictions` lists the proofs
    that a verified dispatch refutes. A `time_limit` of None is no limit. `labels` has the
    solver and options that each of the user's own labels stands for. The other fields are the
    arguments of `compare`.
    """

    def replace(self, **changes: Any) -> Comparison:
        """The same runs with another `against`, `within` or `table_columns`."""
        against, within = changes.get("against"), changes.get("within", self.within)
        check_statistics(against, within, [run.solver for run in self.runs])
        return attrs.evolve(self, **changes)

    def tables(self) -> list[Table]:
        """All the figures: a row for each solver and case, then references, notes and settings."""
        return tables.data_tables(self)

    def report(self) -> list[Table]:
        """The tables for a paper, as .tex and .md files have them. There is one for each case."""
        return report.pages(self)

    def plot(self, path: FilePath | None = None) -> Figure:
        """Draw convergence and final costs, and write them if given a .png, .svg or .pdf path."""
        figure: Figure = delegates.plot(self, path)
        return figure

    def to_dict(self) -> dict[str, Any]:
        """Plain data that strict JSON can hold, with the `summary`, `tests` and `ranking`."""
        data, gap = attrs.asdict(self, recurse=False), self.gap or 0.0
        for key in _ROWS:
            data[key] = [attrs.asdict(row, recurse=False) for row in data[key]]
        ranks = ranking(self.runs, gap)
        derived = {
            "summary": [attrs.asdict(row) for row in summarise(self.runs, self.within)],
            "tests": [attrs.asdict(row) for row in rank_sum_tests(self.runs, self.against, gap)],
            "ranking": ranks and attrs.asdict(ranks),
        }
        return {"format": EXTENDED_FORMAT, "kind": _KIND, **thaw({**derived, **data})}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Comparison:
        check_format(data, _KIND)
        fields = {key: data[key] for key in data.keys() - _DERIVED}
        try:
            for key in _ROWS.keys() & fields.keys():
                fields[key] = [_ROWS[key](**row) for row in fields[key]]
            return cls(**fields)
        except (TypeError, ValueError, OverflowError, UsageError) as error:
            cause = error.args[0]
            raise CaseError(f"this is not a dispatchkit comparison: {cause}") from None

    def to_pandas(self) -> Any:
        """A DataFrame with a row a run."""
        columns = [field.name for field in attrs.fields(Trial) if field.repr]
        rows = [[getattr(run, column) for column in columns] for run in self.runs]
        return require("pandas", "dispatchkit[pandas]").DataFrame(rows, columns=columns)

    def _repr_html_(self) -> str:
        return "\n".join(table._repr_html_() for table in self.report())

    def __str__(self) -> str:
        return report.text(self)

    def __repr__(self) -> str:
        cases, solvers = {run.case for run in self.runs}, {run.solver for run in self.runs}
        return (
            f"<Comparison: {len(self.runs)} run(s) of {len(solvers)} solver(s) on "
            f"{len(cases)} case(s), {len(self.contradictions)} contradiction(s)>"
        )
