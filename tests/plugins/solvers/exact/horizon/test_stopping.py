"""A run that is cut short still gives its best schedule and a valid bound."""

import signal

import pytest
from support.horizons import daily

import dispatchkit
from dispatchkit_plugins.solvers.exact import clock
from dispatchkit_plugins.solvers.exact.horizon.blocks import Blocks

PUBLISHED = 42_524.5
"""Pan, Jian and Yang have a schedule of dynamic5 without losses that costs 42,524."""


def dynamic5(**arguments):
    return dispatchkit.solve(dispatchkit.load("dynamic5"), "exact", loss_model="none", **arguments)


def test_the_search_matches_the_published_schedule_and_repeats():
    first, again = (dynamic5(options={"max_nodes": 1}, seed=3) for _ in range(2))
    assert first.status == "feasible"
    assert "cap of 1 nodes" in first.message
    assert 0.97 * PUBLISHED < first.lower_bound < first.cost <= PUBLISHED
    assert (first.outputs == again.outputs).all()


def test_a_long_horizon_is_searched_in_windows():
    result = dispatchkit.solve(daily("walters3", 50, 0.15), "exact", options={"max_nodes": 1})
    assert result.verified
    assert result.lower_bound <= result.cost < 0.995 * result.trace[0]["cost"]


def test_a_time_limit_that_leaves_no_schedule_is_a_failure(monkeypatch):
    monkeypatch.setattr(clock, "_GRACE_SECONDS", 0.0)
    result = dynamic5(time_limit=1e-6)
    assert result.status == "failed"
    assert "time limit" in result.message


def test_a_non_convex_horizon_has_a_default_time_limit(monkeypatch):
    monkeypatch.setattr(clock, "DEFAULT_SECONDS", 0.0)
    assert "default time limit" in dynamic5().message
    assert dispatchkit.solve(daily("su20_lossless", 24, 0.1), "exact").status == "optimal"


def test_progress_is_reported_and_an_interrupt_keeps_the_schedule(monkeypatch):
    def watch(done, text):
        assert 0 <= done <= 1
        if "%" in text:
            raise KeyboardInterrupt

    monkeypatch.setattr(clock, "_REPORT_SECONDS", 0.0)
    result = dynamic5(progress=watch)
    assert result.status == "feasible"
    assert "interrupt" in result.message
    assert result.lower_bound < PUBLISHED


@pytest.fixture
def interrupts(monkeypatch):
    """Press Ctrl-C whenever the blocks are searched, and count how often."""
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        pytest.skip("this process does not turn SIGINT into KeyboardInterrupt")
    calls = []

    def interrupt(blocks, nodes):
        calls.append(nodes)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Blocks, "advance", interrupt)
    return calls


def test_a_real_interrupt_keeps_the_schedule(interrupts):
    result = dynamic5()
    assert result.verified
    assert "interrupt" in result.message
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_interrupt_stops_a_look_ahead_window_too(interrupts):
    result = dispatchkit.roll(dispatchkit.load("dynamic5"), look_ahead=5)
    assert (len(interrupts), "interrupt" in result.message) == (1, True)
