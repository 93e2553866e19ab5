import itertools

import pytest

import vtsim
from tests.support import TRIANGLE, scenario

ALL_FOUR = TRIANGLE | {"capacity": 2000}


def numbers(diagram, section=None):
    own = {"diagram": section} if section else {}
    road = scenario(
        diagram=diagram, road={"sections": [{"length": 1, "lanes": 2} | own]}
    ).problem.road
    return pytest.approx([float(road.profile(name, 0)) for name in ALL_FOUR])


@pytest.mark.parametrize("keys", [*itertools.combinations(ALL_FOUR, 3), tuple(ALL_FOUR)])
def test_any_three_keys_make_a_triangle(keys):
    assert numbers({key: ALL_FOUR[key] for key in keys}) == [100, 20, 240, 4000]


@pytest.mark.parametrize(
    ("section", "expected"),
    [
        ({"free_flow_speed": 80}, [80, 20, 240, 3840]),
        ({"capacity": 1500}, [100, 100 / 7, 240, 3000]),
        ({"type": "greenshields"}, [100, 100, 240, 6000]),
        ({"type": "trapezoidal", "capacity": 1500}, [100, 20, 240, 3000]),
        ({"points": [[10, 900], [20, 1800], [50, 2100], [120, 0]]}, [90, 30, 240, 4200]),
    ],
)
def test_a_sections_keys_win_and_the_rest_is_inherited(section, expected):
    assert numbers(TRIANGLE, section) == expected


@pytest.mark.parametrize(
    ("diagram", "message"),
    [
        ({"points": [[10, 500], [20, 1800], [120, 0]]}, "not concave: .* at density 10"),
        ({"points": [[10, 500], [120, 100]]}, r"end with \[jam density, 0\]"),
        (TRIANGLE | {"type": "greenshields"}, "diagram.wave_speed: .* does not take"),
        (TRIANGLE | {"type": "trapezoidal", "capacity": 2500}, "allow a capacity of 2000"),
    ],
)
def test_wrong_diagrams(diagram, message):
    with pytest.raises(vtsim.InputError, match=message):
        numbers(diagram)
