"""Units and outputs by name, and a result that draws itself."""

import pickle

import pytest
from support import two_units

import dispatchkit
from dispatchkit import UsageError, solve


def test_a_unit_is_changed_in_a_copy():
    case = two_units()
    dearer = case.replace_unit("G2", linear=10, quadratic=0.01)
    assert (case.unit("G2").linear, dearer.unit("G2").linear) == (8, 10)
    assert solve(dearer).output("G1") == pytest.approx(75)


def test_any_key_of_the_case_format_can_be_set_and_taken_out():
    case = two_units([150, 150])
    changed = case.replace_unit("G1", p_max=[10, 20], cubic=1e-6, name="wind")
    assert solve(changed).output("wind") == pytest.approx([10, 20])
    assert changed.replace_unit("wind", p_max=200, cubic=None, name="G1") == case


def test_a_wrong_name_or_value_is_explained():
    case = two_units()
    with pytest.raises(UsageError, match="did you mean 'G1'"):
        case.unit("g1")
    with pytest.raises(dispatchkit.CaseError, match=r"unit G1: .*p_min"):
        case.replace_unit("G1", p_min=500)
    with pytest.raises(dispatchkit.CaseError, match="did you mean 'linear'"):
        solve(case.replace_unit("G1", liner=5))
    with pytest.raises(UsageError, match=r"no outputs: .*cannot be met"):
        solve(case, demand=900).output("G1")


def test_a_sweep_has_outputs_by_name():
    assert dispatchkit.sweep(two_units(), [0, 150]).output("G2") == pytest.approx([0, 250 / 3])


def test_a_result_draws_its_case_until_it_is_saved():
    result = solve(two_units(first={"zones": [[50, 80]]}))
    ranges, _ = result.plot().axes
    assert "prohibited zone" in [text.get_text() for text in ranges.get_legend().get_texts()]
    for copy in pickle.loads(pickle.dumps(result)), dispatchkit.Result.from_dict(result.to_dict()):
        assert len(copy.plot().axes) == 1
