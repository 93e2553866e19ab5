"""Series files as people save them."""

from pathlib import Path

import pytest

import vtsim
from tests.support import scenario


def read(content, start="23:00", duration="2 h", date=None, **keys):
    Path("a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    grid = {"dt": "1 min", "start": start, "duration": duration} | ({"date": date} if date else {})
    demand = {"file": "a.csv", "column": "Café"} | keys
    return scenario(boundary={"upstream": {"demand": demand}}, grid=grid)


def demand_at(case, *minutes):
    return case.problem.boundary.upstream.flow.at([(m + 0.5) / 60 for m in minutes]).tolist()


SAME = {
    "clean": "time,Café\n23:00,900\n23:30,1200.5\n00:30,1500\n",
    "semicolons": "time;Café\n23:00;900\n23:30;1200,5\n00:30;1500\n",
    "European thousands": "time;Café\n23:00;900\n23:30;1.200,5\n00:30;1.500\n",
    "tabs": "time\tCafé\n23:00\t900\n23:30\t1,200.5\n00:30\t1,500\n",
    "quoted thousands": 'time,Café\n23:00,900\n23:30,"1,200.5"\n00:30,"1,500"\n',
    "spaced thousands": "time;Café\n23:00;900\n23:30;1\u00a0200,5\n00:30;1 500\n",
    "code page": "time,Café\r\n23:00,900\r\n23:30,1200.5\r\n00:30,1500".encode("cp1252"),
    "UTF-16": "time\tCafé\r\n23:00\t900\r\n23:30\t1200.5\r\n00:30\t1500\r\n".encode("utf-16"),
    "title": "sep=,\nCounts, by the city,\nDate,2019-08-06\n\n"
    "time,Café,\n23:00,900,\n,,\n23:30,1200.5,\n00:30,1500,\n",
    "padding and case": " Time , CAFÉ \n 23:00 , 900\n23:30, 1200.5\n# late\n00:30, 1500\n",
    "unsorted and repeated": "time,Café\n00:30,1500\n23:00,900\n23:30,1200.5\n23:00,900\n",
    "past 24": "time,Café\n23:00:00,900\n23:30:00,1200.5\n24:30:00,1500\n",
    "AM and PM": "time,Café\n11:00 PM,900\n11:30 pm,1200.5\n12:30 a.m.,1500\n",
    "ISO": "timestamp,Café\n2019-08-06T23:00:00Z,900\n2019-08-06T23:30:00Z,1200.5\n"
    "2019-08-07T00:30:00Z,1500\n",
    "month first": "time,Café\n8/6/2019 11:00 PM,900\n8/6/2019 11:30 PM,1200.5\n"
    "8/7/2019 12:30 AM,1500\n",
    "day first": "Café;Date;Time\n900;06.08.2019;23:00\n1200,5;06.08.2019;23:30\n"
    "1500;07.08.2019;00:30\n",
    "month names": "time,Café\n31-Aug-19 23:00,900\n31-Aug-19 23:30,1200.5\n1-Sep-19 00:30,1500\n",
    "units": "time (min),Café (veh/15min)\n0,225\n30,300.125\n90,375\n",
    "a fence and a total": "```csv\ntime,Café\n23:00,900\n23:30,1200.5\n00:30,1500\nTotal,1\n```",
    "full-width digits": "time,Café（vph）\n23:00,９００\n23:30,１２００．５\n00:30,1500\n",
    "a stray byte": "time,Café\n23:00,900\n23:30,1200.5\n00:30,1500\n#".encode() + b"\xe9",
    "units in cells": "time;Café\n23:00;225 veh/15min\n23:30;300,125 veh/15min\n"
    "00:30;375,0 veh/15min\n",
    "intervals": "time,Café\n23:00-23:30,900\n23:30 – 0:30,1200.5\n0:30 to 1:00,1500\n",
    "intervals beside dates": "date,time,Café\n2019-08-06,23:00-23:30,900\n"
    "2019-08-06,23:30-00:30,1200.5\n2019-08-07,00:30-01:00,1500\n",
    "a time zone": "date,time,Café\n2019-08-06,23:00:00-07:00,900\n"
    "2019-08-06,23:30:00-07:00,1200.5\n2019-08-07,00:30:00-07:00,1500\n",
    "a row of units": "t,Café\ns,veh/h\n0,900\n1800,1200.5\n5400,1500\n",
}


@pytest.mark.parametrize("form", SAME)
def test_forms_of_one_series(folder, form):
    case = read(SAME[form])
    assert demand_at(case, 0, 29, 30, 89, 90, 119) == pytest.approx(
        [900, 900, 1200.5, 1200.5, 1500, 1500]
    )
    assert case.warnings == ()


def test_the_runs_date_picks_its_day(folder):
    rows = "time,Café\n" + "".join(f"2019-08-0{day} 00:00,{day}\n" for day in range(5, 9))
    assert demand_at(read(rows, date="2019-08-06"), 0, 60) == [6, 7]
    assert "Choose one with grid.date" in read(rows).warnings[0]


def test_a_clock_change_is_taken_from_the_offsets(folder):
    rows = (
        "time,Café\n2019-11-03 01:30-06:00,1\n2019-11-03 01:00-07:00,2\n2019-11-03 02:00-07:00,3\n"
    )
    assert demand_at(read(rows, start="01:30"), 29, 30, 89, 90) == [1, 2, 2, 3]


@pytest.mark.parametrize(
    ("rows", "values", "warning"),
    [
        ("23:00,5\n23:30,\n00:00,N/A\n00:30,7", [5, 5, 7], "a.csv, line 3: 2 of the values"),
        (
            "23:30,5\n00:30,7",
            [0, 5, 7],
            "starts at 23:30, and the run at 23:00; until then it is 0",
        ),
        ("23:00,5\n23:05,7", [5, 7, 7], "ends at 23:05, and the run at 01:00"),
    ],
)
def test_what_is_reported(folder, rows, values, warning):
    case = read("time,Café\n" + rows)
    assert demand_at(case, 0, 60, 119) == values
    assert [warning in text for text in case.warnings] == [True]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time;Café\n23:00;1.500\n", "a.csv, line 2: .*decimals or thousands.*`decimal: comma`"),
        ("time,Café\n23:00,1,500\n", "a.csv, line 2: this row has 3 cells"),
        ("time,Café\n23:00,5\n23:00,6\n", "a.csv, line 3: this time is given twice"),
        ("time,Café\n23:00,5\n23:30,many\n", "a.csv, line 3: 'many' is not a number"),
        ("time,Café\n23:00,5\n23:30,-1\n", "a.csv, line 3: -1 is out of range"),
        ("time,Café\n23:00,5\nlater,5\n", "a.csv, line 3: 'later' is not a time"),
        ("time,Café\n0,5\n300,6\n", "a.csv, line 3: the time 300 has no unit"),
        ("time,Café (mph)\n0,5\n", "a.csv, line 1: 'mph' is not a unit for a flow"),
        ("time,Cafe\n0,5\n", "a.csv, line 1: .*Did you mean 'Cafe'"),
        ("time,Café,Café\n0,5,6\n", "2 columns are named"),
        ("time,Café\n1/2/2019 23:00,5\n1/5/2019 23:00,6\n", "day or month"),
        ("time,Café\n", "no rows"),
        ("23:00,5\n23:30,6\n", "no header"),
    ],
)
def test_what_is_refused(folder, content, message):
    with pytest.raises(vtsim.InputError, match=f"boundary.upstream.demand: .*{message}"):
        read(content)


@pytest.mark.parametrize(("decimal", "value"), [("point", 1.5), ("comma", 1500)])
def test_the_decimal_mark_can_be_given(folder, decimal, value):
    assert demand_at(read("time;Café\n23:00;1.500\n", decimal=decimal), 0) == [value]


@pytest.mark.parametrize(
    "rows", ["time,s\n0,15%", "time,s (%)\n0,15", "time,s (%)\n0,15 %", "time,s\n0,0.15"]
)
def test_percentages(folder, rows):
    Path("a.csv").write_text(rows)
    case = scenario(ramps=[{"type": "exit", "at": 1, "split": {"file": "a.csv"}}])
    assert case.problem.ramps[0].split.values == pytest.approx([0.15])


@pytest.mark.parametrize(
    "header", ["veh/15min", "Flow veh/15min", "flow_veh_15min", "ramp 2 per 15 min"]
)
def test_a_unit_needs_no_brackets(folder, header):
    case = read(f"time,{header}\n23:00,250\n00:30,300\n", column=header)
    assert demand_at(case, 0, 90) == pytest.approx([1000, 1200])
    assert case.warnings == ()


@pytest.mark.parametrize("header", ["Count", "15-min volume"])
def test_what_may_be_counts_is_reported(folder, header):
    (warning,) = read(f"time,{header}\n23:00,250\n00:30,300\n", column=header).warnings
    assert f"a.csv, line 1: {header!r} is read as veh/h" in warning
    assert read(f"time,{header}\n23:00,250\n00:00,300\n", column=header).warnings == ()


def test_a_name_that_ends_in_another_kind_of_unit_is_only_a_name(folder):
    case = read("time,ramp at 5 mi\n23:00,250\n", column="ramp at 5 mi")
    assert demand_at(case, 0) == [250]


def test_an_interval_is_no_time_zone():
    with pytest.raises(vtsim.InputError, match="is not a time"):
        scenario(events=[{"type": "incident", "at": 1, "capacity": 0, "start": "00:10-00:20"}])
