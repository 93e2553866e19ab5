"""Valid scenarios that are probably not what was meant get a warning, and their neighbours none."""

import pytest

from tests.support import scenario

ENTRY, EXIT = {"type": "entry", "demand": 100}, {"type": "exit", "split": 0.1}
CLOSURE = {"type": "incident", "capacity": 0, "end": "1 min"}
MORNING = {"dt": "6 s", "start": "07:00", "duration": "1 h"}


def lanes(count, **diagram):
    keys = {"free_flow_speed": 100, "wave_speed": 20} | diagram
    return {"diagram": keys, "road": {"length": 10, "lanes": count}}


def pulse(condition):
    return {"grid": MORNING, "inflow": {"type": "formula", "formula": f"90 if {condition} else 0"}}


@pytest.mark.parametrize(
    ("doubtful", "sound", "words"),
    [
        (
            {"boundary": "open", "ramps": [ENTRY | {"at": 0}]},
            {"boundary": {"downstream": "open"}, "ramps": [ENTRY | {"at": 0}]},
            "ramps.0: this is at an open end",
        ),
        (
            {"boundary": "open", "ramps": [EXIT | {"at": 0}]},
            {"boundary": "open", "ramps": [EXIT | {"at": 10}]},
            "give the upstream end a demand",
        ),
        (
            {"boundary": "open", "events": [CLOSURE | {"at": 10}]},
            {"boundary": "open", "events": [CLOSURE | {"from": 8, "to": 10}]},
            "make the downstream end `free`",
        ),
        (
            {"road": {"lanes": 4, "sections": [{"length": 5, "lanes": 3}]}},
            {"road": {"lanes": 4, "sections": [{"length": 5, "lanes": 3}, {"length": 5}]}},
            "road: `lanes` does nothing",
        ),
        (lanes(3, capacity=6300), lanes(1, capacity=6300), "diagram: this capacity is for one"),
        (lanes(2, jam_density=240), lanes(2, jam_density=120), "divide it by their number"),
        (pulse("7 < t < 7.5"), pulse("0.5 < t < 0.501"), "t is not the clock"),
    ],
)
def test_doubts(doubtful, sound, words):
    (warning,) = scenario(**doubtful).warnings
    assert words in warning
    assert scenario(**sound).warnings == ()
