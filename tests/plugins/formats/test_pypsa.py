"""PyPSA networks, against the objective of PyPSA's own `optimize`."""

import logging

import numpy as np
import pytest
from support import SCIGRID

import dispatchkit

pypsa, pd = pytest.importorskip("pypsa"), pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("ignore")


def optimum(network):
    for name in "pypsa", "linopy":
        logging.getLogger(name).setLevel(logging.ERROR)
    options = {"output_flag": False, "mip_rel_gap": 1e-9}
    _, condition = network.optimize(io_api="direct", solver_options=options)
    return network.objective if condition == "optimal" else None


def random_network(seed):
    rng, network = np.random.default_rng(seed), pypsa.Network()
    hours, buses = rng.choice([0.5, 1, 2]), ["north", "east", "south", "west"]
    network.set_snapshots(pd.date_range("2025-01-20", periods=5, freq=f"{60 * hours:.0f}min"))
    network.snapshot_weightings.loc[:, :] = hours

    def some(**attributes):
        return {key: value for key, value in attributes.items() if rng.random() < 0.5}

    def series(low, high):
        return pd.Series(rng.uniform(low, high, 5), network.snapshots)

    network.add("Bus", buses, v_nom=[380, 380, 380, 220])
    line = {"type": "Al/St 240/40 4-bundle 380.0", "length": 80, "num_parallel": 2}
    network.add("Line", "typed", bus0="north", bus1="east", s_nom=90, **line)
    network.add("Line", "a", bus0="east", bus1="south", x=15, s_nom=80, **some(s_max_pu=0.7))
    network.add("Line", "b", bus0="north", bus1="south", x=20, s_nom=70, **some(v_ang_max=0.3))
    network.add("Line", "out", bus0="north", bus1="south", x=1, s_nom=900, active=False)
    for bus in "north", "south":
        tuning = some(tap_ratio=1.05, phase_shift=rng.uniform(-1, 1))
        network.add("Transformer", bus, bus0=bus, bus1="west", x=0.1, s_nom=150, **tuning)
    for bus in buses:
        network.add("Load", bus, bus=bus, p_set=series(10, 90), **some(sign=-1.1))
        network.add("Generator", f"shed {bus}", bus=bus, p_nom=1e6, sign=1e-3, marginal_cost=0.9)
        ramps = some(ramp_limit_up=0.3, ramp_limit_down=0.4, p_init=60, e_sum_max=300 * hours)
        ramps |= some(ramp_limit_start_up=0.7, ramp_limit_shut_down=0.9)
        times = some(min_up_time=3, min_down_time=2, up_time_before=0, stand_by_cost=150)
        times |= some(start_up_cost=400, shut_down_cost=100, down_time_before=1)
        commit = {"committable": True, "p_min_pu": 0.2, **times} if seed % 2 else {}
        cost = series(20, 60) if bus == "west" else rng.uniform(10, 50)
        network.add("Generator", bus, bus=bus, p_nom=150, marginal_cost=cost, **ramps, **commit)
    network.add("Generator", "wind", bus="north", p_nom=60, p_max_pu=series(0, 1))
    network.add("Generator", "must", bus="east", p_nom=60, p_set=series(0, 9), marginal_cost=70)
    network.add("Generator", "sink", bus="east", p_nom=300, sign=-1, marginal_cost=-2)
    network.add("Generator", "old", bus="east", p_nom=900, active=False)
    store = some(
        efficiency_store=0.9, standing_loss=0.02, state_of_charge_initial=25, p_min_pu=-0.5
    )
    store |= some(cyclic_state_of_charge=True, marginal_cost=2)
    network.add("StorageUnit", "lake", bus="south", p_nom=30, max_hours=2, **store)
    return network


@pytest.mark.parametrize(
    "seed", [*range(4), *[pytest.param(n, marks=pytest.mark.slow) for n in range(4, 80)]]
)
def test_random_networks(seed):
    result = dispatchkit.solve(dispatchkit.load(network := random_network(seed)))
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum(network), rel=1e-6))
    if seed % 2 == 0:
        prices = network.buses_t.marginal_price
        assert set(result.details["bus_prices"]) == set(prices.columns)


def test_an_object_a_folder_and_a_netcdf_file_are_the_same(cli, tmp_path):
    network = random_network(1)
    network.export_to_csv_folder(tmp_path / "grid")
    network.export_to_netcdf(tmp_path / "grid.nc")
    lines = network.lines.copy()
    cost = dispatchkit.solve(dispatchkit.load(network)).cost
    assert network.lines.equals(lines)
    for name in "grid", "grid.nc":
        assert cli("solve", tmp_path / name, "--json").json["cost"] == pytest.approx(cost, rel=1e-6)


def test_a_table_of_generators_means_what_the_network_does():
    network = random_network(3)
    fixed = ["north", "east", "shed east", "sink"]
    table = network.generators.loc[fixed].drop(columns="e_sum_max")
    demand = pd.Series(100, network.snapshots)
    whole = {unit.name: unit for unit in dispatchkit.load(network).units}
    assert dispatchkit.load(table, demand=demand).units == tuple(map(whole.get, fixed))


@pytest.mark.parametrize(
    ("kind", "attributes", "words"),
    [
        ("Generator", {"bus": "east", "p_nom_extendable": True}, "'new': capacity expansion"),
        ("Line", {"bus0": "east", "bus1": "west", "s_nom_extendable": True}, "capacity expansion"),
        ("StorageUnit", {"bus": "east", "inflow": 3}, "inflow to a storage unit"),
        ("Generator", {"bus": "east", "ramp_limit_up": np.arange(5) / 9}, "changes with time"),
        ("Link", {"bus0": "east", "bus1": "west"}, "Links are not supported"),
        ("Store", {"bus": "east"}, "Stores are not supported"),
        ("GlobalConstraint", {"constant": 5}, "GlobalConstraints are not supported"),
        ("Load", {"bus": "nowhere"}, "which does not exist"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(kind, attributes, words):
    (network := random_network(0)).add(kind, "new", **attributes)
    with pytest.raises(dispatchkit.CaseError, match=words):
        dispatchkit.load(network)


def test_a_damaged_file(tmp_path):
    (tmp_path / "grid.nc").write_bytes(b"CDF\x01 and no more")
    with pytest.raises(dispatchkit.CaseError, match="PyPSA cannot read this"):
        dispatchkit.load(tmp_path / "grid.nc")


@pytest.mark.skipif(not SCIGRID, reason="set SCIGRID to the folder of PyPSA's example")
def test_scigrid():
    result = dispatchkit.solve(dispatchkit.load(SCIGRID))
    assert (result.status, result.cost) == ("optimal", pytest.approx(6_684_817.32, rel=1e-6))
