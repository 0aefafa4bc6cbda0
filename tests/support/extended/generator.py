"""Seeded small cases that mix stores, areas, budgets and networks with the units' own terms."""

import numpy as np

from support.extended.plain_model import demands_of

TERMS = (
    *("storage", "lost_load", "budget", "emission", "cubic", "tariff", "wind"),
    *("zones", "valves", "ramps", "reserve", "losses"),
)
PLACES = ("system", "areas", "network")


def random_case(seed, terms=TERMS):
    rng = np.random.default_rng(seed)
    has = {term for term in terms if rng.random() < 0.35}
    place, periods = rng.choice(PLACES, p=(0.5, 0.3, 0.2)), int(rng.choice([1, 2, 3, 4]))

    def number(low, high, count=None):
        return np.round(rng.uniform(low, high, count), 2).tolist()

    units = [_unit(rng, number, f"G{n + 1}", has, periods) for n in range(rng.integers(3, 5))]
    least, most = (sum(unit[end] for unit in units) for end in ("p_min", "p_max"))
    demand = least + (most - least) * np.array(
        number(0.2, 0.7 + 0.4 * ("lost_load" in has), periods)
    )
    if "wind" in has:
        price = float(rng.choice([0, -15]))
        units.append(
            {"name": "wind", "p_min": 0, "p_max": number(0, most, periods), "linear": price}
        )
    if "tariff" in has:
        prices = number(-5, 60, periods)
        units.append({"name": "grid", "p_min": -40, "p_max": 60, "linear_by_period": prices})
    case = {"name": f"extended-{seed}", "period_hours": float(rng.choice([0.5, 1, 2]))}
    case |= {"units": units, "demand": demand.round(1).tolist(), "constraints": []}
    if "storage" in has:
        case["storage"] = [_store(rng, number, f"S{n + 1}") for n in range(rng.integers(1, 3))]
    if "lost_load" in has:
        case["lost_load_price"] = float(rng.choice([45, 500, 9000]))
    _add_constraints(rng, number, case, has, most)
    if place == "areas":
        _split_into_areas(rng, number, case, has)
    elif place == "network":
        _put_on_network(rng, number, case)
    elif "losses" in has:
        case["losses"] = _losses(rng, len(units))
    if periods == 1 and "demand" in case and rng.random() < 0.7:
        case["demand"] = case["demand"][0]
    return case


def committed_case(seed, terms=TERMS):
    """A random case in which most units may be off."""
    case, rng = random_case(seed, terms), np.random.default_rng([seed, 1])
    for unit in case["units"]:
        if unit["name"].startswith("G") and rng.random() < 0.75:
            unit["commit"] = random_commit(rng, unit)
    return case


def random_commit(rng, unit):
    def between_limits():
        return round(unit["p_min"] + (unit["p_max"] - unit["p_min"]) * rng.random(), 1)

    hot = round(rng.uniform(0, 400))
    table = {
        "min_up": float(rng.choice([1, 1.5, 2, 3])),
        "min_down": float(rng.choice([1, 1.5, 2, 3])),
        "initial_hours": float(rng.choice([-5, -2, -1, 0.5, 1, 4])),
        "start_costs": [[0, hot], [float(rng.choice([1, 2, 3])), hot + 300]] if hot % 3 else hot,
        "stop_cost": round(rng.uniform(0, 100)),
        "start_limit": between_limits(),
        "stop_limit": between_limits(),
    }
    return {key: value for key, value in table.items() if rng.random() < 0.55}


def heated_case(seed, terms=TERMS):
    """A random case with a boiler and two cogeneration units, on star-shaped regions."""
    case, rng = (
        (committed_case if seed % 3 == 0 else random_case)(seed, terms),
        np.random.default_rng(seed),
    )
    for unit in case["units"][:2]:
        angles = np.linspace(0, 2 * np.pi, rng.integers(3, 8), endpoint=False) + rng.random()
        reach, half = rng.uniform(0.3, 1, len(angles)), (unit["p_max"] - unit["p_min"]) / 2
        centre = [unit["p_min"] + half, 50]
        corners = centre + (reach * [half * np.cos(angles), 50 * np.sin(angles)]).T
        unit["heat"] = {"region": corners.round(2).tolist(), "linear": round(rng.uniform(0, 8), 1)}
        unit["heat"] |= {
            "quadratic": rng.choice([0, 0.03]).item(),
            "cross": rng.choice([0, 0.02]).item(),
        }
    boiler = {"name": "boiler", "p_min": 0, "p_max": 0, "heat": {"max": 150, "linear": 20}}
    case["units"].append(
        boiler | {key: case["units"][0][key] for key in case["units"][0].keys() & {"area"}}
    )
    for table in [case, *case.get("areas", ())[:1]]:
        if "losses" in table:
            table["losses"]["B"] = np.pad(table["losses"]["B"], (0, 1)).tolist()
    if "network" in case:
        case["network"]["generators"]["unit"].append("boiler")
        case["network"]["generators"]["bus"].append(1)
    demands = rng.uniform(100, 200, len(next(iter(demands_of(case).values())))).round(1).tolist()
    return case | {"heat_demand": demands if np.ndim(case.get("demand", [])) else demands[0]}


def _unit(rng, number, name, has, periods):
    low = number(0, 40)
    unit = {"name": name, "p_min": low, "p_max": low + number(60, 160), "linear": number(8, 50)}
    unit |= {"constant": number(0, 300), "quadratic": float(rng.choice([0, number(1, 40) / 1e3]))}

    def gets(term):
        return term in has and rng.random() < 0.6

    if gets("zones"):
        unit["zones"] = [[start := low + number(10, 35), start + number(5, 20)]]
    if gets("valves"):
        unit |= {"valve_amplitude": number(20, 120), "valve_frequency": number(3, 7) / 100}
    if gets("ramps"):
        unit |= {"ramp_up": number(40, 120), "ramp_down": number(40, 120)}
    if gets("cubic"):
        unit["cubic"] = number(-4, 6) / 1e5
    if gets("reserve"):
        unit["reserve_max"] = number(10, 50)
    if "emission" in has:
        unit["emission"] = {
            "quadratic": number(0, 5) / 1e3,
            "linear": number(0.2, 1),
            "constant": 5,
        }
        if rng.random() < 0.3:
            unit["emission"] |= {"exp_amplitude": number(0.5, 2), "exp_rate": 0.015}
    return unit


def _store(rng, number, name):
    store = {"name": name, "power": number(10, 50), "energy": number(20, 120)}
    if rng.random() < 0.8:
        store |= {"charge_efficiency": number(0.8, 1), "discharge_efficiency": number(0.8, 1)}
    if rng.random() < 0.3:
        store["cyclic"] = True
    else:
        store |= {"initial": number(0, 20), "final": number(0, 15)}
    optional = {
        "charge_max": number(10, 50),
        "standing_loss": number(0, 0.05),
        "cost": number(0, 3),
    }
    return store | {key: value for key, value in optional.items() if rng.random() < 0.4}


def _add_constraints(rng, number, case, has, most):
    hours, (first, second, *_) = case["period_hours"] * len(case["demand"]), case["units"]

    def share(unit, low, high):
        return unit["p_min"] + (unit["p_max"] - unit["p_min"]) * number(low, high)

    if "budget" in has:
        use = {"linear": 2, "constant": 10, "quadratic": float(rng.choice([0, 0.01]))}
        mean = share(first, 0.2, 0.7)
        limit = hours * (use["quadratic"] * mean**2 + 2 * mean + 10)
        case["constraints"].append(
            {"type": "budget", "name": "fuel", "use": {"G1": use}, "max": limit}
        )
        least = hours * share(second, 0.1, 0.5)
        case["constraints"].append(
            {"type": "budget", "name": "take", "use": {"G2": 1}, "min": least}
        )
    if "emission" in has:
        total = case["period_hours"] * sum(case["demand"]) * number(0.75, 1.1)
        case["constraints"].append({"type": "emission-cap", "name": "cap", "total": total})
    if "reserve" in has:
        case["constraints"].append(
            {"type": "spinning-reserve", "requirement": most * number(0, 0.2)}
        )


def _losses(rng, units):
    root = rng.uniform(-0.3, 1, (units, units))
    matrix = (root @ root.T / units + np.eye(units)) * 1e-4
    return {"base_mva": 1, "B": matrix.round(7).tolist()}


def _split_into_areas(rng, number, case, has):
    names, demand = "ABC"[: rng.integers(2, 4)], np.array(case.pop("demand"))
    for position, unit in enumerate(case["units"]):
        unit["area"] = names[position % len(names)]
    case["areas"] = []
    for name, share in zip(names, rng.dirichlet([8] * len(names)), strict=True):
        case["areas"].append({"name": name, "demand": (share * demand).round(1).tolist()})
        if "losses" in has:
            members = sum(unit["area"] == name for unit in case["units"])
            case["areas"][-1]["losses"] = _losses(rng, members)
    case["ties"] = [
        {"from": one, "to": other, "limit": number(15, 90), "cost": float(rng.choice([0, 1.5]))}
        for position, one in enumerate(names)
        for other in names[position + 1 :]
    ]
    for store in case.get("storage", ()):
        store["area"] = str(rng.choice(list(names)))


def _put_on_network(rng, number, case):
    """A ring of four buses with a chord, and a fifth bus on a spur."""
    ends, demand = [(1, 2), (2, 3), (3, 4), (4, 1), (1, 3), (4, 5)], np.array(case["demand"])
    buses = {"number": [1, 2, 3, 4, 5], "load": [0, *number(10, 50, 4)]}
    if rng.random() < 0.5:
        loads = rng.dirichlet([5] * 4, len(demand)).T * demand
        buses["load_by_period"] = [[], *loads.round(1).tolist()]
        del case["demand"]
    case["network"] = {
        "base_mva": 100,
        "buses": buses,
        "branches": {
            "from_bus": [one for one, _ in ends],
            "to_bus": [other for _, other in ends],
            "reactance": number(0.05, 0.3, 6),
            "rating": (np.array(number(0.2, 0.6, 6)) * demand.max()).tolist(),
        },
        "generators": {
            "unit": [unit["name"] for unit in case["units"]],
            "bus": rng.integers(1, 6, len(case["units"])).tolist(),
        },
    }
    secure = {"outages": "all", "emergency": number(1, 1.5)} if rng.random() < 0.5 else {}
    case["constraints"].append({"type": "line-limits", **secure})
    for store in case.get("storage", ()):
        store["bus"] = int(rng.integers(1, 6))
