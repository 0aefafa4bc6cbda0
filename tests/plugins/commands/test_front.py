import numpy as np
import pytest
from support import two_units

import dispatchkit


def front(cli, tmp_path, case, *flags):
    dispatchkit.save(case, tmp_path / "case.json")
    return cli("front", tmp_path / "case.json", "--json", *flags)


def rows(outcome):
    return outcome.json["tables"][0]["rows"]


def test_the_front_in_closed_form(cli, tmp_path):
    # Emission is the first output squared, and cost 1650 - 4·P + 0.03·P² in that output.
    case = two_units(150, {"emission": {"quadratic": 1}})
    _, emission, cost, abatement, _ = zip(
        *rows(front(cli, tmp_path, case, "--points", 5)), strict=True
    )
    assert emission == pytest.approx(np.linspace((200 / 3) ** 2, 0, 5), abs=1e-2)
    first = np.sqrt(emission)
    assert cost == pytest.approx(1650 - 4 * first + 0.03 * first**2, rel=1e-6)
    assert abatement[1:-1] == pytest.approx((4 / first[1:-1] - 0.06) / 2, rel=1e-3)


def test_of_several_cleanest_dispatches_the_cheapest_ends_the_front(cli, tmp_path):
    coal = dispatchkit.Unit("coal", 0, 200, linear=1, emission={"linear": 1})
    case = two_units()
    last = rows(front(cli, tmp_path, case.replace(units=[*case.units, coal]), "--points", 2))[-1]
    assert last[1:3] == pytest.approx([0, 1516.6667], abs=1e-3)


def test_a_front_of_one_point(cli, tmp_path):
    same = {"emission": {"linear": 1}}
    assert len(rows(front(cli, tmp_path, two_units(150, same, same)))) == 1


def test_the_picture(cli, tmp_path):
    outcome = cli("front", "ieee30_emission_losses", "--points", 3, "--plot", tmp_path / "f.svg")
    assert outcome.code == 0 and outcome.out.count("optimal") == 3
    assert "Cost against emission" in (tmp_path / "f.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gaing6"], "no unit has an emission curve"),
        (["basu10_emission", "--plot", "front.doc"], "must end in one of .png"),
        (["basu10_emission", "--demand", "9999"], "no front (infeasible)"),
        (["basu10_emission", "--demand", "1900,2000"], "one period"),
        (["basu10_emission", "--constraint", "emission-price:price=1"], "take out"),
    ],
)
def test_refusals(cli, arguments, message):
    outcome = cli("front", *arguments)
    assert outcome.code == 2 and message in outcome.err
