"""ALINEA ramp metering (Papageorgiou, Hadj-Salem and Blosseville, 1991), on density."""

from vtsim.arrays import Floats
from vtsim.solvers.engine.compiler import inline
from vtsim.solvers.engine.layout import HELD, Records


@inline
def watch(meters: Records, cells: Floats, sign: float) -> None:
    """Called with −1 before some steps and +1 after, it adds up what each detector saw."""
    for meter in meters:
        meter.seen += sign * cells[HELD, meter.cell]


@inline
def regulate(meters: Records, ramps: Records, step: int, until: int) -> int:
    """Set the rates that are due at `step`. Returns when the next is due, or `until` if sooner."""
    for meter in meters:
        since = step % meter.period
        until = min(until, step - since + meter.period)
        if since == 0 and step > 0:
            ramp = ramps[meter.ramp]
            rate = ramp.limit + meter.gain * (meter.set_point - meter.seen / meter.period)
            rate = min(max(rate, meter.min_rate), meter.max_rate)
            override = ramp.value + (ramp.queue - meter.max_queue) / meter.period
            ramp.limit = min(max(rate, override), ramp.capacity)
            meter.seen = 0.0
    return until
