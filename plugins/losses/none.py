"""No transmission losses, whatever loss data the case has."""

from __future__ import annotations

import numpy as np

from dispatchkit import Case, Losses, LossModel, QuadraticForm


def _build(case: Case) -> Losses:
    return Losses.from_form(QuadraticForm(None, np.zeros(len(case.units))))


NONE = LossModel("none", _build, description="No losses")
