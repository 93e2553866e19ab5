import pytest

from tests.support import scenario
from vtsim.results.sections import by_section, section_rows
from vtsim.results.writer import record


def test_sections_end_at_ramps_and_periods_keep_to_the_clock():
    road = scenario(
        road={"sections": [{"name": "West", "length": 4, "lanes": 2}, {"length": 6, "lanes": 4}]},
        boundary={"upstream": {"demand": 2000}},
        ramps=[{"type": "entry", "at": 2, "demand": 1000}],
        initial={"density": [[0, 20], [2, 30]]},
        grid={"dt": "6 s", "start": "06:50", "duration": "30 min"},
        output={"every": "3 min"},
    )
    header, *rows = section_rows(record(road, None))
    rows = [dict(zip(header, row, strict=True)) for row in rows]
    assert [row["clock"] for row in rows[::3]] == ["06:50", "07:00", "07:15"]
    columns = ["from (km)", "lanes", "flow (veh/h)", "speed (km/h)", "density (veh/km/lane)"]
    assert [[row[name] for name in columns] for row in rows[3:6]] == [
        pytest.approx(values, rel=1e-3)
        for values in ([0, 2, 2000, 100, 10], [2, 2, 3000, 100, 15], [4, 4, 3000, 100, 7.5])
    ]
    # 16, 24 and 12 vehicles a mile in each lane.
    levels = [(row["name"], row["level of service"]) for row in rows[3:6]]
    assert levels == [("West", "B"), ("West", "C"), ("", "B")]
    assert by_section(record(road, None), area="rural").level[1].tolist() == ["C", "D", "B"]


def test_a_queue_is_level_f_and_density_is_per_open_lane():
    road = scenario(
        road={"sections": [{"length": 2, "lanes": 3}, {"length": 2, "lanes": 3}]},
        boundary={"upstream": {"demand": 5000}},
        events=[{"type": "work_zone", "from": 2, "to": 4, "lanes_open": 2}],
        grid={"dt": "6 s", "duration": "1 h"},
    )
    table = by_section(record(road, None))
    assert table.lanes[-1] == pytest.approx([3, 2])
    assert table.lane_density[-1] == pytest.approx([160 / 3, 20], rel=0.01)
    assert table.level[-1].tolist() == ["F", "D"]
