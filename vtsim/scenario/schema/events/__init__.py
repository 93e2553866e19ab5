"""The key `events`: a block for each type."""

from typing import Annotated

from pydantic import Tag

from vtsim.scenario.schema.events.closures import IncidentBlock, WorkZoneBlock
from vtsim.scenario.schema.events.others import (
    ExtraLaneBlock,
    SignalBlock,
    SlowVehicleBlock,
    SpeedLimitBlock,
    WeatherBlock,
)
from vtsim.scenario.schema.fields import Block, by_type

EVENT_BLOCKS: dict[str, type[Block]] = {
    "incident": IncidentBlock,
    "work_zone": WorkZoneBlock,
    "signal": SignalBlock,
    "speed_limit": SpeedLimitBlock,
    "extra_lane": ExtraLaneBlock,
    "weather": WeatherBlock,
    "slow_vehicle": SlowVehicleBlock,
}
EVENT_TYPES = {name: name for name in EVENT_BLOCKS} | {"workzone": "work_zone"}

EventBlock = Annotated[
    Annotated[IncidentBlock, Tag("<incident>")]
    | Annotated[WorkZoneBlock, Tag("<work_zone>")]
    | Annotated[SignalBlock, Tag("<signal>")]
    | Annotated[SpeedLimitBlock, Tag("<speed_limit>")]
    | Annotated[ExtraLaneBlock, Tag("<extra_lane>")]
    | Annotated[WeatherBlock, Tag("<weather>")]
    | Annotated[SlowVehicleBlock, Tag("<slow_vehicle>")],
    *by_type(EVENT_TYPES),
]
