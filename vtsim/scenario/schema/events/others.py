"""Signals, speed limits, extra lanes, weather and slow vehicles."""

import math
from typing import Annotated, Any

from vtsim.errors import InputError
from vtsim.files import units
from vtsim.files.times import parse_duration
from vtsim.files.units import parse_quantity
from vtsim.model.events import Event, Factor, Fixed, SlowVehicle, Timing
from vtsim.scenario import hcm
from vtsim.scenario.schema import forms
from vtsim.scenario.schema.events.timed import (
    SpeedLimits,
    StretchBlock,
    TimedBlock,
    check_speeds,
)
from vtsim.scenario.schema.fields import (
    Duration,
    Flow,
    Lanes,
    Position,
    Speed,
    one_of,
    quantity,
    reads,
)
from vtsim.scenario.series import Reading

MAX_CYCLES = 100_000


class SignalBlock(TimedBlock):
    """Green from `offset` after the run's start, and again each cycle."""

    at: Position
    cycle: Duration
    green: Duration
    offset: Annotated[float, reads(lambda value, _: parse_duration(value))] = 0.0
    capacity: Flow = math.inf

    def build(self, reading: Reading, node: Any) -> Event:
        if self.green > self.cycle:
            raise InputError("this is longer than the cycle", "Shorten it.", key=("green",))
        fields = self.common(reading, node, "signal", self.at, self.at)
        if (fields["end"] - fields["start"]) / self.cycle > MAX_CYCLES:
            problem = f"this makes over {MAX_CYCLES:,} cycles"
            raise InputError(problem, "Check its unit.", key=("cycle",))
        timing = Timing(self.cycle, self.green, self.offset % self.cycle)
        return Event(**fields, capacity=self.capacity, timing=timing)


class SpeedLimitBlock(StretchBlock):
    speed: SpeedLimits

    def build(self, reading: Reading, node: Any) -> Event:
        fields = self.common(reading, node, "speed_limit", *self.stretch(reading))
        return Event(**fields, speed_limit=check_speeds(self.speed))


class ExtraLaneBlock(StretchBlock):
    """Such as a shoulder in use."""

    lanes: Lanes = 1.0

    def build(self, reading: Reading, node: Any) -> Event:
        fields = self.common(reading, node, "extra_lane", *self.stretch(reading))
        return Event(**fields, lanes_added=self.lanes)


def _factor(value: Any, reading: Reading) -> Fixed:
    factor = parse_quantity(value, units.PLAIN, reading.system)
    if not 0.05 <= factor <= 2:
        raise InputError(f"{value} is out of range", "Give a factor from 0.05 to 2, such as 0.9.")
    return Fixed(factor)


WeatherFactor = Annotated[Fixed, reads(_factor, forms.QUANTITY)]


class WeatherBlock(StretchBlock):
    """By name, or by its factors. A factor that is given wins over the name's."""

    kind: Annotated[str, one_of(*hcm.WEATHER)] | None = None
    capacity_factor: WeatherFactor | None = None
    speed_factor: WeatherFactor | None = None

    def build(self, reading: Reading, node: Any) -> Event:
        if not (self.kind or self.capacity_factor or self.speed_factor):
            remedy = (
                f"Give `capacity_factor` and `speed_factor`, or a `kind`: {', '.join(hcm.WEATHER)}."
            )
            raise InputError("this does not say what the weather is", remedy)
        named: tuple[Factor, Factor] = Fixed(), Fixed()
        if self.kind:
            named = hcm.weather_factors(self.kind)
        fields = self.common(reading, node, "weather", *self.stretch(reading))
        fields["name"] = self.name or self.kind or "weather"
        return Event(
            **fields,
            capacity_factor=self.capacity_factor or named[0],
            speed_factor=self.speed_factor or named[1],
        )


class SlowVehicleBlock(StretchBlock):
    """By default it blocks one lane."""

    speed: Speed
    lanes_open: Annotated[float, quantity(units.PLAIN)] | None = None

    def build(self, reading: Reading, node: Any) -> Event:
        fields = self.common(reading, node, "slow_vehicle", *self.stretch(reading))
        if self.lanes_open is None:
            return SlowVehicle(**fields, speed=self.speed, lanes_closed=1.0)
        return SlowVehicle(**fields, speed=self.speed, lanes_open=self.lanes_open)
