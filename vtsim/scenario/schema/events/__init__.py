"""The key `events`: a block for each type."""

from typing import Annotated

from vtsim.scenario.schema.events.closures import IncidentBlock, WorkZoneBlock
from vtsim.scenario.schema.events.others import (
    ExtraLaneBlock,
    SignalBlock,
    SlowVehicleBlock,
    SpeedLimitBlock,
    WeatherBlock,
)
from vtsim.scenario.schema.events.timed import TimedBlock
from vtsim.scenario.schema.fields import Block, by_type

EVENT_BLOCKS: dict[str, type[Block]] = {
    "incident": IncidentBlock,
    "work_zone": WorkZoneBlock,
    "workzone": WorkZoneBlock,
    "signal": SignalBlock,
    "speed_limit": SpeedLimitBlock,
    "extra_lane": ExtraLaneBlock,
    "weather": WeatherBlock,
    "slow_vehicle": SlowVehicleBlock,
}

EventBlock = Annotated[TimedBlock, by_type(EVENT_BLOCKS)]
