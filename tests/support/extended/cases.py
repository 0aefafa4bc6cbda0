"""Small cases whose optima can be worked out by hand."""

import dispatchkit

CHEAP = {"name": "cheap", "p_min": 0, "p_max": 100, "linear": 10}
DEAR = {"name": "dear", "p_min": 0, "p_max": 200, "linear": 50}
BATTERY = {"name": "battery", "power": 30, "energy": 100, "charge_efficiency": 0.8}


def pair(demand=(50, 150), cheap=(), dear=(), **rest):
    units = [{**CHEAP, **dict(cheap)}, {**DEAR, **dict(dear)}]
    return dispatchkit.Case.from_dict({"units": units, "demand": demand, **rest})


def stored(demand=(50, 150), **store):
    """`cheap` charges 30 MW, and 24 MW come back in place of `dear`: 800 + 1000 + 1300."""
    return pair(demand, storage=[{**BATTERY, **store}])


def two_areas(north=20, south=120, tie=(), **rest):
    """The tie is full at 40 MW, so the cost is 60·10 + 80·50 and the prices are 10 and 50."""
    areas = [{"name": "north", "demand": north}, {"name": "south", "demand": south}]
    ties = [{"from": "north", "to": "south", "limit": 40, **dict(tie)}]
    return pair(None, {"area": "north"}, {"area": "south"}, areas=areas, ties=ties, **rest)


def budgeted(**limits):
    """With a max of 240, `cheap` makes 120 MWh and `dear` 80. One more of fuel saves 20."""
    fuel = {"type": "budget", "name": "fuel", "use": {"cheap": 2}, **(limits or {"max": 240})}
    return pair(constraints=[fuel])


def committed(demand=(50, 150, 50), **commit):
    """`dear` is needed above 100 MW. It runs at 20 MW or more, and costs 300 an hour when on."""
    return pair(demand, dear={"p_min": 20, "constant": 300, "commit": commit})


def heated(demand=100, heat_demand=60, **heat):
    """`cheap` makes heat at 2 a MWh on an L-shaped region, and the boiler makes it at 30."""
    region = [[0, 0], [100, 0], [100, 20], [50, 20], [50, 80], [0, 80]]
    boiler = {"name": "boiler", "p_min": 0, "p_max": 0, "heat": {"max": 100, "linear": 30}}
    units = [{**CHEAP, "heat": {"region": region, "linear": 2, **heat}}, DEAR, boiler]
    return dispatchkit.Case.from_dict(
        {"units": units, "demand": demand, "heat_demand": heat_demand}
    )


def triangle(*constraints, buses=(), demand=150, **rest):
    """Like lines, rated 100 MW, join `cheap` at bus 1, `dear` at bus 2 and the load at bus 3."""
    network = {
        "base_mva": 100,
        "buses": {"number": [1, 2, 3], "load": [0, 0, 150], **dict(buses)},
        "branches": {
            "from_bus": [1, 1, 2],
            "to_bus": [2, 3, 3],
            "reactance": [0.1] * 3,
            "rating": [100, 90, 200],
        },
        "generators": {"unit": ["cheap", "dear"], "bus": [1, 2]},
    }
    return pair(demand, {"p_max": 200}, network=network, constraints=constraints, **rest)
