"""Newell's moving bottleneck, against its states worked out by hand."""

import numpy as np
import pytest

from tests.support import SCHEMES, run

pytestmark = pytest.mark.parametrize("scheme", SCHEMES)

TRUCK = {"type": "slow_vehicle", "from": 1, "to": 9.5, "speed": 40, "lanes_open": 1}


def drive(scheme, *others, truck=TRUCK, demand=3000, dt="3 s", **keys):
    return run(
        road={"length": 10, "lanes": 2},
        initial=keys.pop("initial", {"density": demand / 100}),
        boundary={"upstream": {"demand": demand}} | keys.pop("boundary", {}),
        events=[truck, *others],
        grid={"dt": dt, "duration": "30 min"},
        scheme=scheme,
        **keys,
    )


def between(places, low, high):
    return (places > low) & (places < high)


@pytest.mark.parametrize("dt", ["3 s", "1.7 s"])
def test_the_states_around_a_truck_have_no_chequerboard(scheme, dt):
    result = drive(scheme, dt=dt)
    for frame in np.flatnonzero(between(result.t, 0.15, 0.16)):
        t, density, flow = result.t[frame], result.density[frame], result.flow[frame]
        truck, tail = 1 + 40 * t, 1 + 20 * t
        assert result["slow_vehicles/position"][frame, 0] == pytest.approx(truck)
        assert density[between(result.x, tail + 0.6, truck - 0.1)] == pytest.approx(60, abs=0.05)
        assert flow[between(result.x_edge, tail + 0.6, truck - 0.1)] == pytest.approx(3600, abs=1)
        assert density[result.x > truck + 0.1] == pytest.approx(20, abs=0.05)
        assert flow[result.x_edge > truck + 0.2] == pytest.approx(2000, abs=5)
        assert result.x[np.argmax(density > 45)] == pytest.approx(tail, abs=0.1)


def test_light_traffic_passes_without_delay(scheme):
    assert drive(scheme, demand=1900).summary["delay_veh_h"] == pytest.approx(0, abs=1e-6)


def test_a_vehicle_that_blocks_every_lane_is_never_passed(scheme):
    result = drive(scheme, truck=TRUCK | {"lanes_open": 0})
    density = result.density[np.searchsorted(result.t, 0.15)]
    assert density[between(result.x, 7.1, 10)] == pytest.approx(0, abs=1e-6)
    assert density[between(result.x, 4, 6.9)] == pytest.approx(80, abs=0.1)  # 40 km/h in a queue


def test_slower_traffic_ahead_holds_it_up(scheme):
    # A standing queue at 160 veh/km and 10 km/h starts at 5 km.
    initial = {"density": [[0, 16], [5, 160]]}
    result = drive(scheme, demand=1600, initial=initial, boundary={"downstream": {"supply": 1600}})
    place = np.interp([0.05, 0.4], result.t, result["slow_vehicles/position"][:, 0])
    assert place == pytest.approx([3, 8], abs=0.06)


def test_it_waits_at_a_closed_road_even_when_it_is_alone(scheme):
    closure = {"type": "incident", "at": 5, "lanes_open": 0, "end": "15 min"}
    result = drive(scheme, closure, demand=0)
    place = result["slow_vehicles/position"][:, 0]
    assert np.interp([0.2, 0.3], result.t, place) == pytest.approx([5, 7], abs=0.01)
    assert np.isnan(place[-1])


def test_one_does_not_pass_another_that_blocks_every_lane(scheme):
    follower = TRUCK | {"from": 0, "speed": 80}
    result = drive(scheme, follower, truck=TRUCK | {"lanes_open": 0}, demand=0)
    leader, behind = result["slow_vehicles/position"][np.searchsorted(result.t, 0.15)]
    assert 0 < leader - behind < 0.1
