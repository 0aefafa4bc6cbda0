"""Random convex fleets, and an optimum found without any of our solvers."""

import itertools

import numpy as np
from scipy.optimize import brentq

import dispatchkit


def random_fleet(seed, *, zones=False, losses=False, linear_share=0.0):
    rng = np.random.default_rng(seed)
    units = []
    for number in range(rng.integers(2, 6)):
        low = float(rng.choice([0, rng.uniform(10, 80)]))
        high = low + rng.uniform(40, 200)
        unit = {"p_min": low, "p_max": high, "linear": rng.uniform(8, 14)}
        unit["quadratic"] = 0.0 if rng.random() < linear_share else rng.uniform(0.002, 0.03)
        if zones:
            unit["zones"] = np.sort(rng.uniform(low, high, 4)).reshape(2, 2).tolist()
        units.append(
            {**(units[-1] if units and rng.random() < 0.3 else unit), "name": f"G{number}"}
        )
    least, most = (sum(unit[key] for unit in units) for key in ("p_min", "p_max"))
    case = {"units": units, "demand": least + rng.uniform(0.05, 0.85) * (most - least)}
    if losses:
        root = rng.normal(0.5, 1, (len(units), len(units)))
        case["losses"] = {"base_mva": 1, "B": (1e-5 * root @ root.T).tolist()}
    return dispatchkit.Case.from_dict(case)


def enumerated_optimum(case):
    """The least cost over every combination of regions, or None. For a lossless quadratic fleet."""
    a, b = case.column("quadratic"), case.column("linear")
    regions = [np.reshape([u.p_min, *np.ravel(u.zones), u.p_max], (-1, 2)) for u in case.units]
    costs = []
    for space in itertools.product(*regions):
        low, high = np.transpose(space)

        def outputs(price, low=low, high=high):
            return np.clip((price - b) / (2 * a), low, high)

        if low.sum() <= case.demand <= high.sum():
            best = outputs(brentq(lambda price: outputs(price).sum() - case.demand, 0, 100))
            costs.append(a @ best**2 + b @ best)
    return min(costs, default=None)


def counted_losses(calls, fails=lambda outputs: False):
    """A loss of 1e-4·P₁² + 2e-4·P₂² with no quadratic form, which notes each dispatch it sees."""
    weights = np.array([1e-4, 2e-4])

    def note(outputs):
        calls.extend(np.reshape(outputs, (-1, 2)))
        if np.any(fails(outputs)):
            raise dispatchkit.DispatchError("the flow diverges")
        return outputs

    losses = dispatchkit.Losses(lambda p: note(p) ** 2 @ weights, lambda p: 2 * note(p) * weights)
    return dispatchkit.LossModel("counted", lambda case: losses)
