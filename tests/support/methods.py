"""Solvers for `support.two_units`, whose cost is 1516.667 + 0.03 (P1 - 66.667)^2."""

import os
import signal
import time

import numpy as np

from dispatchkit import Solution, UnsupportedError

OPTIMUM = 4550 / 3


def cost_at(first):
    return OPTIMUM + 0.03 * (first - 200 / 3) ** 2


def fixed(problem, first=75.0):
    return [first, problem.demand - first]


def drawn(problem):
    return fixed(problem, problem.rng.uniform(0, 150))


def drawn_globally(problem):
    return fixed(problem, np.random.uniform(0, 150))


def unseeded(problem):
    return fixed(problem, np.random.default_rng().uniform(0, 150))


def traced(problem):
    return Solution(fixed(problem), trace=[{"cost": 9000.0 - n} for n in range(5000)])


def refuses(problem):
    raise UnsupportedError("it wants three units")


def raises(problem):
    import no_such_library  # noqa: F401


def exits(problem):
    os._exit(7)


def is_killed(problem):
    os.kill(os.getpid(), signal.SIGTERM)


def hangs(problem):
    time.sleep(600)


def chatters(problem):
    print("from Python")
    os.write(1, b"from compiled code\n")
    return fixed(problem)
