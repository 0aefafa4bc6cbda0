"""Units from a pandas DataFrame, without importing pandas."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import CaseError, brief

_NEVER_BLANK = ("p_min", "p_max", "quadratic", "linear", "constant")


def units_from_frame(frame: Any) -> list[dict[str, Any]]:
    if not hasattr(frame, "isna") or not hasattr(frame, "columns"):
        raise CaseError(f"expected a pandas DataFrame, not {brief(frame)}")
    if not frame.columns.is_unique:
        raise CaseError("the DataFrame has two columns of the same name")
    named = "name" not in frame.columns and (frame.index.name or frame.index.dtype.kind not in "iu")
    units = []
    for label, row, blank in zip(
        frame.index, frame.to_dict("records"), np.asarray(frame.isna()), strict=True
    ):
        curve_elsewhere = any(isinstance(row.get(key), list) for key in ("fuels", "cost_points"))
        # A blank cost is more likely a slip than a free unit, so it is left to be reported.
        unit = {
            key: value
            for (key, value), absent in zip(row.items(), blank, strict=True)
            if not absent or (key in _NEVER_BLANK and not curve_elsewhere)
        }
        units.append({"name": str(label), **unit} if named else unit)
    return units
