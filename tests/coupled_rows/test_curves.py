"""The one-dimensional minima that every bound is made of, against dense grids."""

import numpy as np
import pytest

from dispatchkit_plugins.solvers.exact.coupled.curves import Curves

COUNT = 500


def random_curves(seed):
    """Arches whose curvature changes sign, tilted so that minima often lie inside."""
    rng = np.random.default_rng(seed)
    frequency, amplitude = rng.uniform(0.01, 0.1, COUNT), rng.uniform(0, 50, COUNT)
    origin = rng.uniform(0, 100, COUNT)
    low, high = origin + np.sort(rng.beta(0.3, 0.3, (2, COUNT)), axis=0) * np.pi / frequency
    quadratic = amplitude * frequency**2 * rng.uniform(-0.2, 0.7, COUNT)
    growth = np.array([rng.uniform(0, 1, (2, COUNT)) ** 4, rng.uniform(-0.03, 0.03, (2, COUNT))])
    parts = np.array([amplitude, frequency, origin]), growth if seed % 2 else None
    level = Curves(quadratic, np.zeros(COUNT), np.zeros(COUNT), *parts)
    linear = -level.derivatives(rng.uniform(low, high))[0]
    grid = np.linspace(low, high, 1001)
    return Curves(quadratic, linear, np.zeros(COUNT), *parts), grid


@pytest.mark.parametrize("seed", range(4))
def test_minima_are_global(seed):
    curves, grid = random_curves(seed)
    least, at = curves.minima(grid[0], grid[-1])
    assert ((at > grid[0]) & (at < grid[-1])).mean() > 0.1
    assert ((at >= grid[0]) & (at <= grid[-1])).all()
    assert least == pytest.approx(curves.value(at))
    assert (least <= curves.value(grid).min(axis=0) + 1e-9).all()


@pytest.mark.parametrize("seed", range(4))
def test_narrowing_keeps_every_output_within_the_rise(seed):
    curves, grid = random_curves(seed)
    least, at = curves.minima(grid[0], grid[-1])
    rise = np.random.default_rng(seed).uniform(0, 1, COUNT) ** 3
    low, high = curves.reach(grid[0], grid[-1], at, rise)
    dropped = (grid < low) | (grid > high)
    assert dropped.mean() > 0.1
    assert (curves.value(grid) > least + rise)[dropped].all()
