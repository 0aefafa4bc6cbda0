"""The loss and its sensitivities from an AC power flow of the case's network."""

from __future__ import annotations

from dispatchkit import Case, Losses, LossModel

from ..network import network_faults


def _build(case: Case) -> Losses:
    from ..network.ac_loss import AcLoss

    model = AcLoss(case)
    return model.at(model.network.base_demand if case.demand is None else case.demands.item(0))


AC = LossModel(
    "ac",
    _build,
    description="An AC power flow of the network",
    check=lambda case: network_faults(case, ac=True),
    uses_network=True,
    requires={"pypower": "dispatchkit[ac]"},
)
