"""Reading a result file."""

import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from vtsim.arrays import Floats, Ints
from vtsim.errors import InputError, suggest
from vtsim.results.format import AXES, DATASETS, FIELDS, FORMAT_VERSION
from vtsim.scenario.scenario import Scenario
from vtsim.scenario.source import Source

_BLOCK_VALUES = 2**17
_GROUPS = {name.split("/")[0] for name in DATASETS if "/" in name}
_RUN_AGAIN = "Run its scenario again."


class Stored:
    """A result's datasets and the scenario that made them. Nothing is read until it is wanted."""

    def __init__(self, file: Any, label: str, scenario: Scenario | None = None) -> None:
        self.file = file
        self.label = label
        self._scenario = scenario
        self.t, self.t_mid, self.x, self.x_edge = (self.read(axis) for axis in AXES)

    @cached_property
    def scenario(self) -> Scenario:
        if self._scenario:
            return self._scenario
        return Scenario.read(Source(Path(self.label), json.loads(self.file.attrs["scenario"])))

    @cached_property
    def totals(self) -> dict[str, Any]:
        return dict(json.loads(self.file.attrs["totals"]))

    def has(self, name: str) -> bool:
        return name in self.file

    def read(self, name: str, where: Any = ()) -> Floats:
        """A dataset, or a slice of it. A road with no ramps has ramp datasets with no columns."""
        if not self.file:
            raise ValueError(f"{self.label} is closed. Read {name!r} before it is.")
        if name in _GROUPS or not self.has(name):
            if name in DATASETS and "ramp" in DATASETS[name].dimensions:
                rows = len(self.file[DATASETS[name].dimensions[0]])
                return np.asarray(np.zeros((rows, 0))[where])
            raise KeyError(f"This result has no dataset {name!r}. {self._nearest(name)}")
        try:
            dataset = self.file[name]
            return np.asarray((dataset.asstr() if dataset.dtype == object else dataset)[where])
        except (OSError, KeyError):
            raise InputError("this result is damaged", _RUN_AGAIN, file=self.label) from None

    def _nearest(self, name: str) -> str:
        present = [known for known in (*AXES, *DATASETS) if self.has(known)]
        inside = [known for known in present if known.startswith(f"{name}/")]
        return suggest("", inside) if inside else suggest(name, present)

    def blocks(self, rows: int) -> Iterator[slice]:
        """Slices of so many rows of a field, each small enough to hold in memory."""
        size = max(1, _BLOCK_VALUES // len(self.x_edge))
        return (slice(first, min(first + size, rows)) for first in range(0, rows, size))

    def profile(self, attribute: str) -> Floats:
        """An attribute of each cell's diagram."""
        return self.scenario.problem.road.profile(attribute, self.x)

    def cell_at(self, x: Any) -> Ints:
        """The cell that holds a place; on an edge, the one downstream."""
        return np.asarray(np.searchsorted(self.x_edge[1:-1], np.asarray(x) + 1e-9, side="right"))

    def edge_at(self, x: Any) -> Ints:
        return np.asarray(np.searchsorted(self.x, x))


def open_stored(path: Path) -> Stored:
    """Open a file, once it is known to be a whole result that this release can read."""

    def refuse(problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, file=path)

    make_one = "Name a file that `vtsim run` wrote."
    try:
        file = h5py.File(path, "r")
    except FileNotFoundError:
        raise refuse("there is no such file", make_one) from None
    except PermissionError:
        raise refuse("it cannot be read: permission denied", make_one) from None
    except OSError as error:
        if "truncated" in str(error):
            raise refuse("this result is truncated", "Copy it again, or run it again.") from None
        if path.is_file() and h5py.is_hdf5(path):
            raise refuse("this HDF5 file is damaged or unfinished", _RUN_AGAIN) from None
        raise refuse("this is not a vtsim result: it is no HDF5 file", make_one) from None
    try:
        version, writer = file.attrs.get("format_version"), file.attrs.get("vtsim_version")
        whole = all(name in file for name in (*AXES, *FIELDS)) and "totals" in file.attrs
        begun = "scenario" in file.attrs and "x_edge" in file
    except (OSError, KeyError, RuntimeError):
        raise refuse("this HDF5 file is damaged or unfinished", _RUN_AGAIN) from None
    if writer is None or not isinstance(version, int | np.integer):
        if begun:
            raise refuse("this result was never finished", _RUN_AGAIN)
        raise refuse("this is not a vtsim result: another program wrote it", make_one)
    if version > FORMAT_VERSION:
        problem = f"this result has format {version}, from a newer vtsim ({writer})"
        raise refuse(problem, f"Upgrade vtsim: this one reads up to format {FORMAT_VERSION}.")
    if not (whole and begun):
        raise refuse("this result is damaged: parts of it are missing", _RUN_AGAIN)
    return Stored(file, str(path))
