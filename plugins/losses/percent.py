"""Losses as a fixed share of the demand, or of the output."""

from __future__ import annotations

import numpy as np

from dispatchkit import Case, Losses, LossModel, Option, QuadraticForm


def _build(case: Case, *, percent: float, of: str) -> Losses:
    """loss = share·Σ P"""
    # In balance, a share s of the demand is s / (1 + s) of the output. Stated so, the loss
    # suits any demand, and the price includes it.
    share = percent / (100 + percent if of == "demand" else 100)
    return Losses.from_form(QuadraticForm(None, np.full(len(case.units), share)))


PERCENT = LossModel(
    "percent",
    _build,
    description="A fixed percentage of the demand or the output",
    options=[
        Option("percent", help="the loss, such as 2 for 2%", kind=float, minimum=0, maximum=99),
        Option("of", "demand", "what it is a percentage of", choices=("demand", "output")),
    ],
)
