"""What comes back from `check`."""

from __future__ import annotations

from typing import Any

import attrs

from .._errors import printable
from .._model.frozen import thaw
from .._model.schema import FORMAT
from .._model.table import Table
from .findings import Findings
from .report import audit_tables, audit_text, verdict


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Audit(Findings):
    """A dispatch recomputed from its case. Unknown values are None.

    Costs are currency an hour. For a list of demands they are totals, and each figure in MW has
    a value or a row for each period.
    """

    @property
    def message(self) -> str:
        """The verdict and its reasons, in a sentence."""
        return verdict(self)

    def to_dict(self) -> dict[str, Any]:
        """Plain data that strict JSON can hold."""
        derived = ("holds", "feasible", "message", "above_optimum")
        data = {name: getattr(self, name) for name in derived} | attrs.asdict(self, recurse=False)
        data["violations"] = [attrs.asdict(violation) for violation in self.violations]
        return {"format": FORMAT, "kind": "audit", **thaw(data)}

    def tables(self) -> list[Table]:
        """The dispatch, any violations, and the summary."""
        return audit_tables(self)

    def to_pandas(self) -> Any:
        """The dispatch as a DataFrame: a row a unit, or a row a period."""
        return self.tables()[0].to_pandas()

    def _repr_html_(self) -> str:
        return "\n".join(table._repr_html_() for table in self.tables())

    def __str__(self) -> str:
        return audit_text(self)

    def __repr__(self) -> str:
        return f"<Audit {self.case_name!r}: {printable(self.message)}>"
