"""The keys `road` and `initial`."""

from typing import Annotated, Any

import numpy as np

from vtsim.errors import InputError, within
from vtsim.files import units
from vtsim.files.units import parse_quantity
from vtsim.model.road import SAME_PLACE, Road, Section
from vtsim.model.series import ZERO, Series
from vtsim.scenario.places import without_label
from vtsim.scenario.schema.diagram import DiagramBlock
from vtsim.scenario.schema.fields import (
    Block,
    Lanes,
    Length,
    Text,
    at_least,
    one_of,
    position,
    reads,
)
from vtsim.scenario.series import Reading, pairs

_OBSERVABLE = ("capacity", "capacity_drop", "free_flow_speed", "wave_speed", "lanes")


class SectionBlock(Block):
    name: Text = ""
    length: Length
    lanes: Lanes | None = None
    diagram: DiagramBlock | None = None
    not_observed: list[Annotated[str, one_of(*_OBSERVABLE)]] | None = None
    """A mark for the reader: the data did not show these values, so they are assumed."""


def _mileposts(node: Any, reading: Reading) -> tuple[float, float]:
    if not isinstance(node, list) or len(node) != 2 or node[0] == node[1]:
        raise InputError("this must be two mileposts", "Write [at the start, at the end].")
    first, last = (
        parse_quantity(without_label(value), units.LENGTH, reading.system) for value in node
    )
    return first, last


class RoadBlock(Block):
    """Either one length, or sections laid end to end."""

    length: Length | None = None
    lanes: Lanes = 1.0
    sections: list[SectionBlock] | None = None
    mileposts: Annotated[tuple[float, float], reads(_mileposts)] | None = None

    def build(self, diagram: DiagramBlock) -> Road:
        if (self.length is None) == (not self.sections):
            raise InputError(
                "a road has either a length or sections", "Give one of the two.", key=("road",)
            )
        with within("diagram"):
            diagram.check_keys()
        blocks = self.sections or [SectionBlock.model_construct(length=self.length)]
        sections = []
        for index, block in enumerate(blocks):
            here = ("road", "sections", index) if self.sections else ("road",)
            if block.length < SAME_PLACE * (1 - 1e-9):
                raise InputError(
                    f"this is {block.length * 1000:.3g} m long, and places within 1 m are one",
                    "Check its unit, or join it to a neighbour.",
                    key=(*here, "length"),
                )
            with within(*here, "diagram") if block.diagram else within("diagram"):
                lane = block.diagram.build(diagram) if block.diagram else diagram.build()
            lanes = block.lanes or self.lanes
            own = block.diagram.capacity_drop if block.diagram else None
            drop = (diagram.capacity_drop or 0.0) if own is None else own
            sections.append(Section(block.length, lane.widened(lanes), lanes, drop))
        road = Road(tuple(sections), self.mileposts)
        if (
            self.mileposts
            and abs(abs(self.mileposts[1] - self.mileposts[0]) / road.length - 1) > 0.05
        ):
            raise InputError(
                "these mileposts are not the road's length apart",
                "Give those of its two ends.",
                key=("road", "mileposts"),
            )
        return road


def _densities(node: Any, reading: Reading) -> Series:
    steps: list[tuple[float, float]] = []
    for index, (x, density) in enumerate(
        pairs(node, "[from, density]") if isinstance(node, list) else [[0, node]]
    ):
        with within(index) if isinstance(node, list) else within():
            start = position(x, reading)
            if steps and start <= steps[-1][0]:
                raise InputError("this step is out of order", "List the steps along the road.")
            steps.append(
                (start, at_least(0, parse_quantity(density, units.DENSITY, reading.system)))
            )
    profile, road = Series.steps(steps), reading.road

    cuts = np.union1d(profile.starts, road.ends)
    middles = ((cuts[:-1] + cuts[1:]) / 2)[np.diff(cuts) > 1e-9]
    jam = road.profile("jam_density", middles)
    if (over := profile.at(middles) > jam * (1 + 1e-9)).any():
        at, factor = np.argmax(over), units.LENGTH.bare_factor(reading.system)
        raise InputError(
            f"this is above the jam density, which at {middles[at] / factor:.4g} "
            f"{units.LENGTH.bare_unit(reading.system)} is {jam[at] * factor:.6g} "
            f"{units.DENSITY.bare_unit(reading.system)} for all lanes",
            "Lower it, or add lanes.",
        )
    return profile


class InitialBlock(Block):
    density: Annotated[Series, reads(_densities)] = ZERO
