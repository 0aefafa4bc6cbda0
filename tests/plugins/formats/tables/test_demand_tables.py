from datetime import datetime, timedelta

import pytest
from support.tables import read, refusal

from dispatchkit import CaseError

LOADS = [410.5, 435, 1475, 530]
TIMES = [datetime(2024, 1, 31, 23) + timedelta(minutes=30 * n) for n in range(4)]


def profile(pattern, header="time,load", gap=","):
    lines = (f"{time:{pattern}}{gap}{load}" for time, load in zip(TIMES, LOADS, strict=True))
    return "\n".join([header, *lines])


@pytest.mark.parametrize(
    "text",
    [
        "410.5\n435\n1475\n530\n",
        "Demand (MW)\n410,5\n435\n1.475\n530",
        'demand\n410.5\n435\n"1,475"\n530',
        "410.5, 435, 1475, 530",
        "Load 410.5 435 1475 530",
        "1,410.5\n2,435\n3,1475\n4,530",
        "Winter day\n\nHour;Load\n;MW\n0;410,5\n1;435\n\n2;1475\n3;530\nTotal;2850,5",
        "Hour Load (MW)\n1 410.5\n2 435\n3 1475\n4 530",
        "Hour,Load,Hour,Load\n1,410.5,3,1475\n2,435,4,530",
        "Hour,1,2\nLoad (MW),410.5,435\nHour,3,4\nLoad (MW),1475,530",
        "1,2,3,4\n410.5,435,1475,530",
        "hour,price,load_kw\n1,9,410500\n2,9,435000\n3,9,1475000\n4,9,530000",
    ],
)
def test_profiles_without_timestamps(text):
    assert read("demand", text) == {"demand": LOADS}


@pytest.mark.parametrize(
    "text",
    [
        profile("%Y-%m-%dT%H:%M:%S"),
        profile("%Y/%m/%d %H:%M", ""),
        profile("%d/%m/%Y %H:%M"),
        profile("%m/%d/%y %I:%M %p"),
        profile("%d.%m.%Y %H:%M", "Zeit;Last", ";"),
        profile("%d-%b-%Y %H:%M"),
        profile('"%B %d, %Y %H:%M"'),
        profile("%Y-%m-%d,%H:%M", "date,time,MW"),
        profile("%Y-%m-%d %H:%M", "date time load", " "),
        profile("%d.%m.%Y %H:%M - later", "MTU,Actual Total Load [MW]"),
        "date,load\n45322.9583333333,410.5\n45322.9791666667,435\n45323,1475\n45323.0208333333,530",
        profile("%Y-%m-%d %H:%M").replace("02-01 00:00", "01-31 24:00"),
    ],
)
def test_profiles_with_timestamps(text):
    stamps = [time.isoformat() for time in TIMES]
    assert read("demand", text) == {"demand": LOADS, "timestamps": stamps, "period_hours": 0.5}


def test_times_of_day_run_through_midnight():
    found = read("demand", profile("%H:%M"))
    assert (found["timestamps"][1:3], found["period_hours"]) == (["23:30:00", "00:00:00"], 0.5)


def test_energy_becomes_power():
    assert read("demand", profile("%H:%M", "time,load (MWh)"))["demand"][1] == 870


def test_offsets_carry_a_profile_over_a_change_of_clocks():
    stamps = ["2024-10-27T01:00:00+02:00", "2024-10-27T02:00:00+02:00", "2024-10-27T02:00:00+01:00"]
    found = read("demand", "\n".join(f"{stamp},5" for stamp in stamps))
    assert (found["timestamps"], found["period_hours"]) == (stamps, 1)
    a_week_early = "\n".join(f"{stamp[:19].replace('27', '20')},5" for stamp in stamps)
    assert "clocks changed" in refusal("demand", a_week_early)


@pytest.mark.parametrize("layout", ["long", "calendar", "wide"])
def test_days_with_numbered_hours(layout):
    hours = [(day, hour) for day in (1, 2) for hour in range(1, 25)]
    lines = {
        "long": ["date,hour,load", *(f"2024-03-0{d},{h},{d}{h:02}" for d, h in hours)],
        "calendar": ["Year,Month,Day,Period,MW", *(f"2024,3,{d},{h},{d}{h:02}" for d, h in hours)],
        "wide": [
            ",".join(["date", *map(str, range(1, 25))]),
            *(",".join([f"2024-03-0{d}", *(f"{d}{h:02}" for h in range(1, 25))]) for d in (1, 2)),
        ],
    }[layout]
    found = read("demand", "\n".join(lines))
    assert found["demand"] == [100 * day + hour for day, hour in hours]
    assert (found["timestamps"][24], found["period_hours"]) == ("2024-03-02T00:00:00", 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (profile("%H:%M").replace("00:30", "01:30"), "row 5: a gap"),
        (profile("%H:%M").replace("00:30", "00:00"), "row 5: '00:00' repeats"),
        (profile("%F %R").replace("02-01 00:30", "01-30 00:30"), "row 5.*earlier"),
        (profile("%F %R").replace("02-01 00:30", "02-30 00:30"), "row 5.*not a date"),
        (profile("%F %R").replace("00:30", "00:30Z"), "row 5.*offset"),
        (profile("01/02/2024 01:%M").rsplit("\n", 2)[0], "row 2.*ambiguous.*--date-order"),
        (profile("%H:%M").replace("435", ""), "row 3, demand: the cell is empty"),
        ("hour,load\n1,5\n2,5\n4,5\n5,5", "row 4: a gap"),
        ("load\n5\n6\n\n7", "row 4: a gap"),
        ("load\n5\nn/a\n7", "row 3.*not a number"),
        ("load\n950\n1.263", "row 3.*--decimal"),
        ("950,5\n800,5", "--decimal"),
        ("hour,north,south\n1,5,6\n2,5,6", "from 'north', 'south': pass --demand-column"),
        ("load (%)\n50\n60", "must be in MW"),
        ("load", "no demand"),
    ],
)
def test_faults_name_their_row(text, words):
    with pytest.raises(CaseError, match=words):
        read("demand", text)


def test_options_settle_doubt():
    text = "01/02/2024 00:00,5\n01/02/2024 01:00,6"
    assert read("demand", text, date_order="day-first")["timestamps"][0] == "2024-02-01T00:00:00"
    assert read("demand", text, date_order="month-first")["timestamps"][0] == "2024-01-02T00:00:00"
    assert read("demand", "950,5\n800,5", decimal="comma")["demand"] == [950.5, 800.5]
    assert read("demand", "h,north,south\n1,5,6\n2,5,7", demand_column="South")["demand"] == [6, 7]


@pytest.mark.parametrize(
    "text",
    [
        profile("%Y%m%d%H%M"),
        profile("%Y%m%d %H%M"),
        profile("%H%M"),
        profile("%Y-%m-%d %H:%M EST"),
        profile("%H,%M", "Hour,Minute,Load"),
        profile("%Y,%m,%d,%H,%M", "Year,Month,Day,Hour,Minute,Load"),
        profile("30", "Duration (min),Load"),
        "time,load\n23:30,410.5\n24:00,435\n24:30,1475\n25:00,530",
        "Demand in GW\nhour,load\n0,0.4105\n0.5,0.435\n1,1.475\n1.5,0.53",
    ],
)
def test_half_hours_are_never_taken_for_hours(text):
    found = read("demand", text)
    assert (found["demand"], found["period_hours"]) == (LOADS, 0.5)


def test_a_row_a_day_with_a_column_a_half_hour():
    times = [f"{hour:02}:{minute:02}" for hour in range(24) for minute in (0, 30)]
    days = [f"2024-01-0{day}," + ",".join([str(day)] * 48) for day in (1, 2)]
    found = read("demand", "\n".join(["Date," + ",".join(times), *days]))
    assert found["demand"] == [1] * 48 + [2] * 48
    assert found["timestamps"][49] == "2024-01-02T00:30:00"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (profile("%m/%d %H:%M"), "row 2: '01/31 23:00' is not a date or time"),
        ("time,load\nHE1,5\nHE2,6\nHE4,7", "row 4: a gap"),
        ("Duration (h),load\n4,5\n6,6", "row 3: this period lasts '6'"),
        ("n/a\n700\n800", "row 1, demand: 'n/a' is not a number"),
        ("load\n700\n\n800", "row 3: a gap"),
    ],
)
def test_no_period_or_clock_is_dropped(text, words):
    assert words in refusal("demand", text)


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setattr("dispatchkit_plugins.formats.tables.demand.series.MAX_ROWS", 3)
    assert "more than 3 rows" in refusal("demand", "1\n5\n3\n4")
