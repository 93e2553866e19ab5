import pytest

from vtsim.files.units import measure_of

MILE = 5280 * 12 * 2.54e-5


@pytest.mark.parametrize(
    ("unit", "measure"),
    [
        ("veh/15min", (4, 0, -1, 0)),
        ("ft/s", (3600 * MILE / 5280, 1, -1, 0)),
        ("m s⁻¹", (3.6, 1, -1, 0)),
        ("vehicles per day per lane", (1 / 24, 0, -1, -1)),
        ("vpmpl", (1 / MILE, -1, 0, -1)),
        ("veh/(h·mi^2)", (1 / MILE**2, -2, -1, 0)),
        ("1/min", (60, 0, -1, 0)),
        ("yd", (0.0009144, 1, 0, 0)),
        ("%", (0.01, 0, 0, 0)),
    ],
)
def test_sizes_and_powers(unit, measure):
    assert measure_of(unit) == pytest.approx(measure)


@pytest.mark.parametrize("unit", ["furlong", "veh/0min", "2 km", "km/2", "9**9**9", "km^99"])
def test_what_is_no_unit(unit):
    assert measure_of(unit) is None
