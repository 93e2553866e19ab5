"""The key `costs`."""

from typing import Annotated

from vtsim.files.units import PLAIN
from vtsim.scenario.schema.fields import Block, Text, quantity


class CostsBlock(Block):
    """What an hour of one vehicle's delay is worth."""

    per_vehicle_hour: Annotated[float, quantity(PLAIN)]
    currency: Text = ""
