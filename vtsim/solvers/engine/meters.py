"""ALINEA ramp metering (Papageorgiou, Hadj-Salem and Blosseville, 1991), on density."""

from vtsim.arrays import Floats
from vtsim.solvers.engine.compiler import inline
from vtsim.solvers.engine.layout import HELD, WIDTH, Records


@inline
def watch(meters: Records, cells: Floats, sign: float) -> None:
    """Called with −1 before some steps and +1 after, it adds up what each detector saw."""
    for meter in meters:
        meter.seen += sign * cells[HELD, meter.cell] / cells[WIDTH, meter.cell]
        meter.other_seen += sign * cells[HELD, meter.other_cell] / cells[WIDTH, meter.other_cell]


@inline
def regulate(meters: Records, ramps: Records, step: int, until: int) -> int:
    """Set the rates that are due at `step`. Returns when the next is due, or `until` if sooner."""
    for meter in meters:
        since = step % meter.period
        until = min(until, step - since + meter.period)
        if since == 0 and step > 0:
            ramp = ramps[meter.ramp]
            density = max(meter.seen, meter.other_seen) / meter.period
            rate = min(ramp.rate, ramp.capacity) + meter.gain * (meter.set_point - density)
            rate = min(max(rate, meter.min_rate), meter.max_rate)
            override = ramp.value + (ramp.queue - meter.max_queue) / meter.period
            ramp.rate = max(rate, override)
            meter.seen, meter.other_seen = 0.0, 0.0
    return until
