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
    """The outcome of `compare`: every run, the reference costs, and the settings of the study.

    Attributes:
        runs: A record for each run, named by its `case`, `loss_model`, `solver` and `seed`. Its
            `status`, `cost`, `lower_bound`, `residual`, `iterations`, `evaluations`, `seconds`,
            `message`, `outputs`, `stopped_by` and `improvements` are as in a `Result`. Its `loss`
            is the mean over the periods, its `gap` is the relative excess of its cost over the
            reference cost, and its `convergence` has pairs of an iteration and a cost from the
            solver's trace.
        references: A record for each `case` and `loss_model`, with the least verified `cost`, the
            best `lower_bound`, the `status`, and the `solver` that gave the proof or else the cost.
            The cost is a proven optimum only if the status is `"optimal"`.
        skipped: What was not run. Each record has a `case`, a `loss_model`, a `solver`, and the
            reason as its `message`.
        contradictions: The lower bounds and claims of infeasibility that another run's verified
            dispatch refutes, as records like those of `skipped`.
        seeds: The seeds of the study.
        time_limit: The seconds allowed for each run. `None` means no limit.
        gap: The relative gap within which a dispatch counted as optimal.
        options: The `options` that `compare` was given.
        versions: The version of Python and of each package that the runs depend on, and a hash of
            each local plugin file.
        evaluations: The budget of cost evaluations for each run, or `None`.
        labels: For each label that the user chose, the solver and options that it stands for.
        against: The label of the solver that the others are tested against. `None` means the first
            that was run with several seeds.
        within: The largest relative excess over the reference cost that counts as a success.
        table_columns: The columns of the printed tables. If it is empty, the defaults are used.
    """

    def replace(self, **changes: Any) -> Comparison:
        """Return the same runs with another `against`, `within` or `table_columns`.

        Raises:
            UsageError: A label or a column is unknown, or `within` is not from 0 and below 1.
        """
        against, within = changes.get("against"), changes.get("within", self.within)
        check_statistics(against, within, [run.solver for run in self.runs])
        return attrs.evolve(self, **changes)

    def tables(self) -> list[Table]:
        """Return all the figures as tables of data, which `.csv` and `.xlsx` files hold.

        The first has a row for each solver, case and loss model. The references, any notes, any
        Friedman ranks and the settings follow.
        """
        return tables.data_tables(self)

    def report(self) -> list[Table]:
        """Return the tables for a paper, which `.tex` and `.md` files hold.

        There is one for each case. Any Friedman ranks and the settings follow.
        """
        return report.pages(self)

    def plot(self, path: FilePath | None = None) -> Figure:
        """Draw the solvers' convergence and final costs, and return the matplotlib figure.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to write, or `None` to write nothing.
        """
        figure: Figure = delegates.plot(self, path)
        return figure

    def to_dict(self) -> dict[str, Any]:
        """Return plain data that strict JSON can hold.

        Besides the fields, it has the statistics under `summary`, `tests` and `ranking`.
        """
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
        """Rebuild a comparison from the data that `to_dict` returned.

        Raises:
            CaseError: The data is not a comparison, or has a newer format.
        """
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
        """Return a DataFrame with a row for each run.

        It leaves out the runs' `outputs`, `convergence` and `improvements`.
        """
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
