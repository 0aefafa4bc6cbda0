"""DataFrames are read as files are, and a time index sets the periods."""

import io

import pytest
from support import two_units
from support.tables import SAMPLES

import dispatchkit
from dispatchkit import Case, CaseError

pd = pytest.importorskip("pandas")
HALF_HOURS = pd.date_range("2025-01-20", periods=2, freq="30min")
WAYS = {
    "solve": lambda demand: dispatchkit.solve(two_units(), demand=demand),
    "roll": lambda demand: dispatchkit.roll(two_units(), demand=demand),
    "Case": lambda demand: dispatchkit.solve(Case(two_units().units, demand)),
    "from_dict": lambda demand: dispatchkit.solve(two_units(demand)),
    "replace": lambda demand: dispatchkit.solve(two_units(period_hours=3).replace(demand=demand)),
    "from_pandas": lambda demand: dispatchkit.solve(
        Case.from_pandas(two_units().to_pandas(), demand)
    ),
    "load": lambda demand: dispatchkit.solve(
        dispatchkit.load(two_units().to_pandas(), demand=demand)
    ),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_time_index_sets_the_periods(way):
    result = WAYS[way](pd.Series([150, 150], HALF_HOURS))
    assert (result.cost, result.timestamps[1]) == (pytest.approx(1516.66667), "2025-01-20T00:30:00")


@pytest.mark.parametrize(
    "index",
    [
        HALF_HOURS.tz_localize("UTC"),
        HALF_HOURS.to_period("30min"),
        HALF_HOURS - HALF_HOURS[0],
        HALF_HOURS.astype(str),
        HALF_HOURS.time,
    ],
)
def test_every_kind_of_time_index(index):
    assert two_units(pd.Series([150, 150], index)).period_hours == 0.5
    assert two_units(pd.Series([150, 150], index), period_hours=2).period_hours == 2


def test_an_uneven_index_is_refused_but_may_be_swept():
    demand = pd.Series(
        150, pd.to_datetime(["2025-01-20 01:00", "2025-01-20 02:00", "2025-01-20 05:00"])
    )
    with pytest.raises(CaseError, match="the index of the demand: row 4: a gap"):
        two_units(demand)
    assert dispatchkit.sweep(two_units(), demand).verified


def test_rows_for_each_zone_are_refused():
    index = pd.MultiIndex.from_product([HALF_HOURS, ["north", "south"]], names=["time", "zone"])
    with pytest.raises(CaseError, match="for each 'zone'"):
        two_units(pd.Series(75, index))


@pytest.mark.parametrize("read", [dispatchkit.load, Case.from_pandas])
@pytest.mark.parametrize(
    "name", ["plain", "a_is_constant", "greek_no_names", "heat_rate", "transposed", "units_row"]
)
def test_a_frame_is_read_as_its_file_is(read, name):
    path = SAMPLES / f"{name}.csv"
    assert read(pd.read_csv(path)).units == dispatchkit.load(path).units


def frame(text):
    return pd.read_csv(io.StringIO(text))


def test_further_columns_are_applied_or_ignored(tmp_path):
    units = frame("name,p_min,p_max,linear,status,owner\nA,0,200,1,0,us\nB,0,200,2,1,us")
    dispatchkit.save(case := Case.from_pandas(units, 150), tmp_path / "case.toml")
    for each in case, dispatchkit.load(tmp_path / "case.toml"), dispatchkit.load(units, demand=150):
        assert dispatchkit.solve(each).cost == 300


def test_a_column_reaches_a_plugin_that_is_loaded_later():
    case = Case.from_pandas(frame("p_min,p_max,linear,water\n0,200,1,3\n0,200,2,0.1"), 150)
    assert case.column("water").tolist() == [3, 0.1]


def test_lists_and_tables_stand_beside_other_headings():
    units = frame("Unit,Pmin,Pmax,Price\nA,0,200,1\nB,10,200,2").assign(commit=[None, {}])
    assert dispatchkit.solve(Case.from_pandas(units, 150)).cost == 150


def test_a_trip_through_a_frame_keeps_the_rest_of_the_case(caplog):
    case = dispatchkit.load("gaing6")
    assert Case.from_pandas(case.to_pandas()) == case.replace(known_optimum=None)
    assert Case.from_pandas(case.to_pandas(), losses=None).losses is None
    assert Case.from_pandas(case.to_pandas().iloc[::-1]).losses is None
    assert "its losses must be given anew" in caplog.text


def test_a_merge_that_drops_the_losses_is_noted(caplog):
    frame = dispatchkit.load("wood3_losses").to_pandas()
    owners = pd.DataFrame({"owner": ["a", "b", "c"]}, index=frame.index)
    assert Case.from_pandas(frame.join(owners), 850).losses is None
    assert "losses and constraints must be given anew" in caplog.text


def test_a_plugins_text_comes_back_and_is_not_called_ignored(caplog):
    case = dispatchkit.load("sinha40_areas")
    assert Case.from_pandas(case.to_pandas()).units == case.units
    assert "ignored" not in caplog.text
