import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from support import two_units
from support.extended.cases import committed, heated

import dispatchkit as dk

matplotlib = pytest.importorskip("matplotlib")


def key(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def spans(collection):
    """Each bar as its unit's number and its ends."""
    corners = [path.vertices[:4] for path in collection.get_paths()]
    return [(round(box[:, 0].mean()), box[:, 1].min(), box[:, 1].max()) for box in corners]


def test_a_period_shows_ranges_windows_zones_and_outputs():
    case = two_units(first={"zones": [[50, 80]], "p_previous": 70, "ramp_up": 40, "ramp_down": 30})
    ranges, curves = dk.plot(dk.solve(case), case=case).axes
    assert dict(zip(key(ranges), map(spans, ranges.collections), strict=False)) == {
        "range": [(1, 0, 200), (2, 0, 200)],
        "allowed": [(1, 40, 50), (1, 80, 110), (2, 0, 200)],
        "prohibited zone": [(1, 50, 80)],
        "ramp window": [(1, 40, 110)],
    }
    assert ranges.lines[0].get_ydata() == pytest.approx([80, 70])
    points = np.concatenate([line.get_xydata() for line in curves.lines])
    assert points == pytest.approx(np.array([[80, 864], [70, 658]]))


@pytest.mark.parametrize(
    "case",
    [two_units(500), two_units(first={"p_previous": 300, "ramp_down": 10})],
    ids=["short", "no allowed output"],
)
def test_an_infeasible_result_shows_the_ranges_and_the_cause(case):
    result = dk.solve(case)
    figure = dk.plot(result, case=case)
    assert spans(figure.axes[0].collections[0]) == [(1, 0, 200), (2, 0, 200)]
    assert result.message[:30] in figure.get_suptitle()
    assert not figure.axes[0].lines


def test_without_its_case_a_result_shows_its_outputs():
    [axes] = dk.plot(dk.solve(two_units())).axes
    assert [bar.get_height() for bar in axes.patches] == pytest.approx([200 / 3, 250 / 3])


def test_140_names_are_all_shown_and_none_overlap():
    case = dk.load("korea140_quadratic")
    figure = dk.plot(dk.solve(case), case=case)
    figure.draw_without_rendering()
    strips = [axes.get_xticklabels() for axes in figure.axes[:-1]]
    assert tuple(name.get_text() for strip in strips for name in strip) == case.unit_names
    for strip in strips:
        boxes = [name.get_window_extent() for name in strip]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_a_huge_fleet_makes_a_small_file(tmp_path):
    units = [dk.Unit(f"U{n}", 0, 100, quadratic=0.01, linear=10 + n / 1000) for n in range(3000)]
    case = dk.Case(units, 150_000)
    dk.plot(dk.solve(case), tmp_path / "fleet.svg", case=case)
    assert (tmp_path / "fleet.svg").stat().st_size < 2e6


def test_a_schedule_stacks_its_outputs_over_the_price():
    cheap = {"quadratic": 0, "linear": 10, "ramp_up": 20}
    top, bottom = dk.plot(
        dk.solve(two_units([50, 100], cheap, {"quadratic": 0, "linear": 50}))
    ).axes
    assert key(top) == ["demand", "G2", "G1"]
    heights = [band.get_paths()[0].vertices[:, 1].max() for band in top.collections]
    assert heights == pytest.approx([70, 100], abs=1e-4)
    assert bottom.lines[0].get_ydata() == pytest.approx([-30, -30, 50, 50], abs=1e-4)


def test_a_year_is_drawn_by_the_day():
    hours = np.arange("2025-01-01T00", "2026-01-01T00", dtype="datetime64[h]")
    case = two_units(np.tile([100.0, 200.0], 4380), timestamps=[f"{hour}:00" for hour in hours])
    top, _ = dk.plot(dk.sweep(case)).axes
    assert top.lines[0].get_ydata() == pytest.approx([150] * 2 * 365)
    assert np.ptp(top.get_xlim()) == pytest.approx(365)


@pytest.mark.parametrize("demands", [[100, 500, 200], [500]])
def test_a_sweep_marks_what_could_not_be_met(demands):
    assert "no dispatch" in key(dk.plot(dk.sweep(two_units(), demands)).axes[0])


def test_an_infeasible_schedule_shows_its_demand():
    top, _ = dk.plot(dk.solve(two_units([100, 500]))).axes
    assert top.lines[0].get_ydata().tolist() == [100, 100, 500, 500]


def test_a_comparison_shows_medians_final_costs_and_the_optimum():
    def steps(problem):
        last = [60, 50, 40][problem._run.seed]
        problem.cost([[0, 150], [last, 150 - last], [0, 150]])
        return [last, 150 - last]

    def nothing(problem):
        return dk.Solution()

    solvers = {"steps": dk.Solver("steps", steps, stochastic=True), "a long name " * 9: nothing}
    figure = dk.compare(two_units(), solvers, seeds=3, workers=1).plot()
    convergence, final = figure.axes
    median, optimum = convergence.lines
    assert median.get_ydata()[[0, -1]] == pytest.approx([1650, 1525])
    assert optimum.get_ydata()[0] == final.lines[-1].get_xdata()[0] == pytest.approx(4550 / 3)
    assert final.lines[1].get_xdata() == pytest.approx([1525, 1525])
    assert final.get_yticklabels()[1].get_text().endswith("(failed)")
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert min(drawn.x0, drawn.y0) >= 0 and drawn.x1 <= figure.get_figwidth()


@pytest.mark.parametrize("demand", [150, [150, 160]])
def test_names_stay_text(tmp_path, demand):
    names = [r"$\broken^$", "_<b>x</b>"]
    case = two_units(demand, {"name": names[0]}, {"name": names[1]}, name="$a_b_c$")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure = dk.plot(dk.solve(case), tmp_path / "names.svg", case=case)
    texts = list(ElementTree.parse(tmp_path / "names.svg").getroot().itertext())
    assert set(names) <= set(texts)
    assert any(text.startswith("$a_b_c$") for text in texts)
    assert set(names) <= {name for axes in figure.axes if axes.get_legend() for name in key(axes)}


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_the_command_writes_the_format_of_the_suffix(cli, tmp_path, name, start):
    assert cli("solve", "wood3", "--plot", tmp_path / name).code == 0
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [start]


@pytest.mark.parametrize(("name", "cause"), [("a.bmp", ".png, .svg"), ("no/a.png", "its folder")])
def test_a_bad_path_is_refused_before_the_solve(cli, tmp_path, name, cause):
    outcome = cli("solve", "wood3", "--plot", tmp_path / name)
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err


def test_a_missing_extra_gives_the_line_that_installs_it(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "dispatchkit[plot]" in cli("solve", "wood3", "--plot", tmp_path / "a.png").err


def test_wrong_items_are_refused():
    with pytest.raises(dk.UsageError, match="takes a Result"):
        dk.plot(two_units())
    with pytest.raises(dk.UsageError, match="does not have the units"):
        dk.plot(dk.solve(two_units()), case=dk.load("wood3"))


def test_a_schedule_shows_who_runs_and_the_start_costs():
    _, strips, costs, _ = dk.plot(dk.solve(committed(start_costs=70))).axes
    assert strips.collections[0].get_array().ravel().tolist() == [0, 1, 0]
    assert (key(costs), costs.lines[0].get_ydata()[::2].tolist()) == (["starts"], [0, 70, 0])


@pytest.mark.parametrize(
    ("demand", "points"), [(100, [[20, 100]]), ([100, 40], [[20, 100], [60, 40]])]
)
def test_a_heat_unit_is_drawn_in_its_region(demand, points):
    figure = dk.plot(dk.solve(case := heated(demand)), case=case)
    [axes] = [axes for axes in figure.axes if axes.get_xlabel() == "heat (MWth)"]
    assert axes.lines[0].get_xydata() == pytest.approx(np.array(points), abs=1e-5)
    assert len(axes.patches[0].get_xy()) == 7
