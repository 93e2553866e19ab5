"""A result, as the Python API gives it."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

from vtsim.arrays import Floats
from vtsim.results import measures
from vtsim.results.format import AXES, FIELDS
from vtsim.results.stored import Stored, open_stored
from vtsim.results.travel import travel_times
from vtsim.results.writer import record
from vtsim.scenario.scenario import Scenario


class Result:
    """A run's fields as NumPy arrays, in km, h and veh, and its measures.

    The axes and fields of the result file are attributes: `t`, `x`, `density`, `flow` and so on.
    Any dataset can be had by its path, as in ``result["ramps/flow"]``.
    """

    def __init__(self, stored: Stored) -> None:
        self._stored = stored

    def __getitem__(self, name: str) -> Floats:
        return self._stored.read(name)

    def __getattr__(self, name: str) -> Floats:
        if name not in (*AXES, *FIELDS):
            raise AttributeError(f"A result has no {name!r}. Its fields are {', '.join(FIELDS)}.")
        setattr(self, name, values := self[name])
        return values

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *AXES, *FIELDS})

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `vtsim run --json` prints."""
        return measures.summarise(self._stored)

    def travel_times(self) -> list[tuple[float, float | None]]:
        """(departure, time to the road's end) in hours. None means "did not arrive"."""
        return travel_times(self._stored)

    def close(self) -> None:
        self._stored.file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        stored = self._stored
        return f"<Result {stored.label!r}: {len(stored.t)} times, {len(stored.x)} cells>"


def open_result(path: str | PathLike[str]) -> Result:
    """Open a result file. Raises InputError if it is truncated, foreign or from a newer vtsim."""
    return Result(open_stored(Path(path)))


def run(scenario: Scenario, output: str | PathLike[str] | None = None) -> Result:
    """Simulate a scenario. The result is kept in the file `output`, or else in memory."""
    if not isinstance(scenario, Scenario):
        raise TypeError("run takes a scenario: write vtsim.run(vtsim.load(path)).")
    return Result(record(scenario, None if output is None else Path(output)))
