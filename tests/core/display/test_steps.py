"""What a teacher shows: the iterations, the stages and the penalty factors."""

import numpy as np
import pytest
from support import two_units

import dispatchkit
from dispatchkit import load, solve

# Wood and Wollenberg's three units, with the losses 0.00003·P1² + 0.00009·P2² + 0.00012·P3².
QUADRATIC, LINEAR = np.array([0.001562, 0.00194, 0.00482]), np.array([7.92, 7.85, 7.97])
LOWER, UPPER, B = [150, 100, 50], [600, 400, 200], np.array([3e-5, 9e-5, 12e-5])


def columns(table, pattern):
    return table.to_pandas().filter(regex=pattern).to_numpy()


@pytest.mark.parametrize(
    ("name", "demand"), [("wood3", 850), ("wood3", 1100), ("wood3_losses", 850)]
)
def test_each_row_of_lambda_can_be_worked_by_hand(name, demand):
    (table,) = solve(load(name), "lambda", demand=demand).trace_tables()
    price, outputs = columns(table, "λ"), columns(table, r"G\d \(MW")
    factors = columns(table, "PF") if name == "wood3_losses" else 1
    by_hand = np.clip((price / factors - LINEAR) / (2 * QUADRATIC), LOWER, UPPER)
    np.testing.assert_allclose(outputs, by_hand, atol=1e-6)
    mismatch = outputs.sum(axis=1) - demand - columns(table, "loss")[:, 0]
    np.testing.assert_allclose(columns(table, "mismatch")[:, 0], mismatch, atol=1e-9)
    assert [row[0] for row in table.rows[:3]] == [1, 2, 3] and abs(mismatch[-1]) < 1e-6
    assert ["G2 max" in row[-1] for row in table.rows] == list(outputs[:, 1] == 400)


def test_the_command_prints_the_table_or_says_that_there_is_none(cli):
    printed = cli("solve", "wood3", "--solver", "lambda", "--trace").out
    assert "9.14826  393.170  334.604  122.226" in printed and "G1 min, G3 min" in printed
    assert "exact keeps no trace" in cli("solve", "wood3", "--trace").out


def test_idp_shows_its_stages():
    _, stages = solve(two_units(), "idp").trace_tables()
    # 1/α = 1/0.01 + 1/0.02, and β = (10/0.01 + 8/0.02)·α.
    assert stages.rows[1][:2] == (2, "G2")
    assert stages.rows[1][4:] == pytest.approx((1 / 150, 1400 / 150, 150, 250 / 3))


def test_any_solvers_trace_is_shown():
    steps = [{"best": [1, 2], "note": "first"}, {"price": 3.0, "outputs": [75, 75]}]
    result = solve(two_units(), lambda _: dispatchkit.Solution([75, 75], trace=steps))
    assert result.trace_tables()[0].to_pandas().loc[2, "G2 (MW)"] == 75


def test_penalty_factors_turn_incremental_costs_into_the_price():
    result = solve(load("wood3_losses"))
    expected = 1 / (1 - 2 * B * result.outputs)
    assert list(result.details["penalty_factors"].values()) == pytest.approx(expected)
    assert columns(result.tables()[-1], "delivered")[:, 0] == pytest.approx([9.5284] * 3, abs=1e-4)
    assert "times that factor is the price" in str(result)
    assert "penalty" not in str(solve(load("wood3")))


def test_the_explanation_says_no_more_than_is_so():
    limit = {"type": "linear", "weights": {"G1": 1}, "max": 300}
    assert "binding constraint" in str(solve(load("wood3_losses").replace(constraints=[limit])))
    assert "moves with demand" in str(
        solve(load("wood3"), loss_model={"model": "percent", "percent": 2}).replace(price=9.4)
    )
    assert "At the optimum" in str(solve(load("wood3_losses"), "idp"))


def test_the_diagram_has_each_free_unit_on_the_price(tmp_path):
    [axes] = solve(load("wood3_losses")).plot(tmp_path / "a.svg", incremental=True).axes
    assert [line.get_ydata()[0] for line in axes.lines] == pytest.approx([9.5284] * 4, abs=1e-4)
    with pytest.raises(dispatchkit.UsageError, match="one period"):
        solve(two_units([100, 150])).plot(incremental=True)


def test_the_trace_goes_into_table_files_too(cli, tmp_path):
    files = ["--output", tmp_path / "steps.md", "--output", tmp_path / "steps.json"]
    cli("solve", "wood3", "--solver", "lambda", "--trace", *files)
    text = (tmp_path / "steps.md").read_text(encoding="utf-8")
    assert text.index("Dispatch") < text.index("Iterations of lambda")
    assert dispatchkit.load_result(tmp_path / "steps.json").trace
