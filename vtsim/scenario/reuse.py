"""Read each part of a scenario once, however many of a sweep's cases share it."""

import copy
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, TypeVar

from vtsim.scenario.series import Reading

Made = TypeVar("Made")

_MOST_PARTS = 5000


def reused(reading: Reading, part: Any, given: Hashable, make: Callable[[Reading], Made]) -> Made:
    """What `make` gave before for this very part and the same `given`, with its warnings.

    An override copies only the parts that it changes, so the others keep their identity. `given`
    must hold all else on which the answer depends.
    """
    parts = reading.source.memo.setdefault(reused, {})
    if (found := parts.get(key := (id(part), given))) is None:
        apart = replace(reading, warnings=[], inlined={})
        made = make(apart)
        if len(parts) >= _MOST_PARTS:
            parts.clear()
        # The part and the road are kept, so that no other object can take their ids.
        found = parts[key] = made, apart.warnings, apart.inlined, part, reading.road
    reading.warnings += [(node, copy.copy(warning)) for node, warning in found[1]]
    reading.inlined.update(found[2])
    return found[0]  # type: ignore[no-any-return]
