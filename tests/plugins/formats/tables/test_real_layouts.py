"""Made-up files in the layouts of real ones, each with its right outcome."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from support import DATA
from support.tables import File, read, refusal

FILES = DATA / "files"
EXPECTED = json.loads((FILES / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_files_that_were_misread_or_refused(cli, monkeypatch, name):
    monkeypatch.chdir(FILES)
    expected = EXPECTED[name]
    outcome = cli("solve", *expected["arguments"], "--json")
    if "note_names" in expected:
        assert expected["note_names"] in outcome.err
    elif "refusal_names" in expected:
        assert (outcome.code, expected["refusal_names"] in outcome.err) == (2, True)
    else:
        if expected.get("or_refused") and outcome.code == 2:
            advice = outcome.err.partition(" to read one, or ")[2].split()[:2]
            outcome = cli("solve", *expected["arguments"], "--json", *advice)
        assert outcome.json["cost"] == pytest.approx(expected["cost"], rel=1e-6)


def local_days(zone, first, minutes):
    """Each period's start and end in three local days, and its number within its day."""
    start = datetime.fromisoformat(first).replace(tzinfo=(zone := ZoneInfo(zone)))
    moment, step, number = start.astimezone(UTC), timedelta(minutes=minutes), 0
    while (local := moment.astimezone(zone)) < start + timedelta(days=3):
        number = 1 if (local.hour, local.minute) == (0, 0) else number + 1
        yield local, (moment := moment + step).astimezone(zone), number


def pjm(start, end, number, mw):
    utc = start.astimezone(UTC)
    return f"{utc:%m/%d/%Y %I:%M:%S %p},{start:%m/%d/%Y %I:%M:%S %p},RFC,MIDATL,AE,AECO,{mw},True"


def eia(start, end, number, mw):
    return f'AECI,{start:%m/%d/%Y},{number},{end:%m/%d/%Y %I:%M:%S %p},"9,999","{mw:,}",,MIDW'


def eia_chart(start, end, number, mw):
    half = "a.m." if end.hour < 12 else "p.m."
    return f'US48,"{end:%m/%d/%Y %I} {half} {end:%Z}",{mw}'


def ercot(start, end, number, mw):
    return f"{start:%m/%d/%Y},{start.hour + 1:02}:00,7,8,{mw},{'NY'[start.fold]}"


def entsoe(start, end, number, mw):
    line = f'"{start:%d.%m.%Y %H:%M} - {start + timedelta(minutes=15):%d.%m.%Y %H:%M}","9","{mw}"'
    is_skipping = end.hour - start.hour == 2
    skipped = [f'"{start:%d.%m.%Y} 02:{minute:02} - later","",""' for minute in range(0, 60, 15)]
    return "\n".join([line, *skipped * is_skipping])


def entsoe_marked(start, end, number, mw):
    mark = f" ({start:%Z})" * (start.weekday() == 6 and start.hour in (2, 3))
    return f'"{start:%d/%m/%Y %H:%M}{mark} - {end:%d/%m/%Y %H:%M}","BZN|XX","{mw}"'


def britain(start, end, number, mw):
    return f"{start:%d-%b-%Y},{number},{mw},0,A".upper()


AMERICAN, EUROPEAN = ("2025-03-08", "2025-11-01"), ("2025-03-29", "2025-10-25")
EXPORTS = {
    pjm: (
        "datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,load_area,mw,"
        "is_verified",
        *("America/New_York", 60),
    ),
    eia: (
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,"
        "Demand Forecast (MW),Demand (MW),Demand (MW) (Imputed),Region",
        *("America/Chicago", 60),
    ),
    eia_chart: ("Region Code,Timestamp (Hour Ending),Demand (MWh)", "America/Chicago", 60),
    ercot: ("OperDay,HourEnding,COAST,EAST,TOTAL,DSTFlag", "America/Chicago", 60),
    entsoe: (
        "Time (CET/CEST),Day-ahead Total Load Forecast [MW],Actual Total Load [MW] - BZN|XX",
        *("Europe/Berlin", 15),
    ),
    entsoe_marked: ("MTU (CET/CEST),Area,Actual Total Load (MW)", "Europe/Berlin", 15),
    britain: ("SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,NON_BM_STOR,INDICATOR", "Europe/London", 30),
}


@pytest.mark.parametrize("season", [0, 1], ids=["spring", "autumn"])
@pytest.mark.parametrize("line", EXPORTS)
def test_operators_exports_across_a_change_of_clocks(line, season):
    header, zone, minutes = EXPORTS[line]
    periods = list(local_days(zone, (AMERICAN if "America" in zone else EUROPEAN)[season], minutes))
    loads = [1000.5 + count for count in range(len(periods))]
    lines = [line(*period, mw) for period, mw in zip(periods, loads, strict=True)]
    found = read("demand", "\n".join([header, *lines]))
    assert (found["demand"], found["period_hours"]) == (loads, minutes / 60)
    assert len(loads) * minutes / 60 == (71, 73)[season]


BY_ZONE = "time,zone,mw\n" + "\n".join(
    f"2025-01-20 0{hour}:00,{zone},{mw + hour * step}"
    for hour in range(3)
    for zone, mw, step in (("north", 10, 1), ("south", 20, 1), ("RTO", 30, 2))
)
DAYS_BY_BUS = "hour,at,load\n" + "\n".join(f"{h},{at},5" for at in (7, 9) for h in range(1, 25))


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (BY_ZONE, "zone"),
        (DAYS_BY_BUS, "at"),
        ("bus,Pd\n1,50\n2,60\n3,70", "bus"),
        (",name,p_set\n0,Mill,50\n1,Port,60", "name"),
        ("Mill,50\nPort,60", "column 1"),
    ],
)
def test_rows_for_places_are_never_periods(text, column):
    assert f"the rows are for each '{column}'" in refusal("demand", text)


def test_rows_are_chosen_or_added_up_without_their_total():
    assert read("demand", BY_ZONE, demand_rows="zone=south")["demand"] == [20, 21, 22]
    assert read("demand", BY_ZONE, demand_rows="zone=north,south")["demand"] == [30, 32, 34]
    assert read("demand", file := File(BY_ZONE), demand_rows="zone")["demand"] == [30, 32, 34]
    assert "total of the others" in file.notes[-1]
    assert "same periods" in refusal("demand", BY_ZONE.rpartition("\n")[0], demand_rows="zone")


def test_columns_for_24_buses_are_not_hours():
    lines = [["hour", *range(1, 25)], [1, *[5] * 24], [2, *[6] * 24]]
    text = "\n".join(",".join(map(str, line)) for line in lines)
    assert "choose the demand" in refusal("demand", text)
    assert read("demand", text, demand_column="1,2,24")["demand"] == [15, 18]


def test_a_gap_is_no_change_of_clocks_on_another_night():
    lines = [f"2025-03-16 0{hour}:00,5" for hour in (0, 1, 3, 4)]
    assert "a gap" in refusal("demand", "\n".join(lines))


def test_the_newest_row_may_come_first():
    lines = [f"2025-01-20T0{hour}:00,{hour}.5" for hour in (3, 2, 1)]
    assert read("demand", "\n".join(lines))["demand"] == [1.5, 2.5, 3.5]


def test_heat_rate_blocks_go_by_their_numbers_and_not_their_places():
    lines = (DATA / "files" / "heat_rate_blocks_a.csv").read_text().splitlines()
    mirrored = "\n".join(",".join(line.split(",")[::-1]) for line in lines)
    assert read("case", mirrored)["units"] == read("case", "\n".join(lines))["units"]
