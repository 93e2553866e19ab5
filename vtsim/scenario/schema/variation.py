"""The key `variation`, which only `vtsim reliability` reads."""

from vtsim.scenario.schema.fields import Block


class VariationBlock(Block):
    """How one day differs from the next."""
