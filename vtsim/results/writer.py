"""Run a scenario into a result file, batch by batch."""

import json
import os
import secrets
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from vtsim.arrays import Floats
from vtsim.files import units
from vtsim.files.outputs import replacing
from vtsim.results.fields import Ledger
from vtsim.results.format import AXES, DATASETS, FORMAT_VERSION, Dataset
from vtsim.results.stored import Stored
from vtsim.scenario.scenario import Scenario
from vtsim.solvers.planning import limits
from vtsim.solvers.planning.plan import Plan
from vtsim.solvers.simulate import Progress, simulate
from vtsim.version import __version__


def record(scenario: Scenario, output: Path | None, progress: Progress | None = None) -> Stored:
    """With no `output`, the result stays in memory."""
    if output is None:
        file = h5py.File(secrets.token_hex(), "w", driver="core", backing_store=False)
        _fill(file, scenario, progress)
        return Stored(file, scenario.name, scenario)

    size = output_bytes(scenario.plan)
    with replacing(output, scenario.source.paths, size) as draft:
        # Python's own file reports a full disk as one plain error, at the write that meets it.
        with draft.open("r+b") as stream:
            file = h5py.File(stream, "w")
            try:
                _reserve(stream, size)
                file.attrs["scenario"] = scenario.resolved()
                _fill(file, scenario, progress)
            except BaseException:
                with suppress(Exception):
                    file.close()
                raise
            file.close()
        # Opened before it is moved, since another run may then replace it at any time.
        return Stored(h5py.File(draft, "r"), str(output), scenario)


def output_bytes(plan: Plan) -> int:
    grid = plan.grid
    frame = limits.frame_bytes(grid.cells, len(plan.problem.ramps))
    return (grid.intervals + 1) * (frame + 16 * grid.cells * plan.has_lateral_queues)


def _reserve(stream: BinaryIO, size: int) -> None:
    """Writing is faster into space that is set aside. HDF5 gives back what it does not use."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.posix_fallocate(stream.fileno(), 0, size)


def _fill(file: Any, scenario: Scenario, progress: Progress | None) -> None:
    plan = scenario.plan
    _write_axes(file, scenario)
    ledger, writer = Ledger(plan), _FieldWriter(file)
    writer.append(ledger.start(), 0)
    frame = 1
    with scenario.source.locating():
        for frames in simulate(plan, progress):
            writer.append(ledger.add(frames), frame)
            frame += len(frames.vehicles)
    file.attrs["vtsim_version"] = __version__
    file.attrs["scheme"] = plan.scheme.name
    file.attrs["totals"] = json.dumps(ledger.totals())
    # Last, so that no draft left by a killed run passes for a result.
    file.attrs["format_version"] = FORMAT_VERSION


def _write_axes(file: Any, scenario: Scenario) -> None:
    plan, display = scenario.plan, scenario.display
    t, ramps = plan.grid.times(), plan.problem.ramps
    axes = {
        "t": t,
        "t_mid": (t[:-1] + t[1:]) / 2,
        "x": plan.grid.centres,
        "x_edge": plan.grid.edges,
    }
    for name, values in axes.items():
        _create(file, name, AXES[name], values)
    if display.mileposts:
        about = Dataset(("x_edge",), display.unit(units.LENGTH), "milepost")
        _create(file, "milepost", about, display.place(plan.grid.edges))
    if ramps:
        names = np.array([ramp.name for ramp in ramps], dtype=h5py.string_dtype())
        for group in "ramps", "queues":
            _create(file, f"{group}/ramp", Dataset(("ramp",), "1", "name of the ramp"), names)
        kinds = np.where(plan.is_exit, "exit", "entry").astype(object).astype(names.dtype)
        _create(file, "ramps/type", Dataset(("ramp",), "1", "entry or exit"), kinds)
        places = plan.grid.edges[plan.ramp_edges]
        _create(file, "ramps/position", Dataset(("ramp",), "km", "edge of the ramp"), places)


def _create(file: Any, path: str, about: Dataset, values: np.ndarray | None = None) -> Any:
    group, _, name = path.rpartition("/")
    if about.dimensions == (name,):
        dataset = file.create_dataset(path, data=values)
        dataset.make_scale(name)
    else:
        scales = [file[axis if axis in AXES else f"{group}/{axis}"] for axis in about.dimensions]
        shape = tuple(len(scale) for scale in scales)
        dataset = file.create_dataset(path, shape, "f8" if values is None else None, values)
        for axis, scale in enumerate(scales):
            dataset.dims[axis].attach_scale(scale)
    dataset.attrs["units"], dataset.attrs["long_name"] = about.units, about.long_name
    return dataset


class _FieldWriter:
    """Makes each dataset when its first rows come."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self._datasets: dict[str, Any] = {}

    def append(self, fields: dict[str, Floats], frame: int) -> None:
        for name, rows in fields.items():
            about = DATASETS[name]
            at_instants = about.dimensions[0] == "t"
            if name not in self._datasets:
                self._datasets[name] = _create(self._file, name, about)
                if at_instants and frame > 0:
                    self._datasets[name][0] = 0.0
            # h5py's slicing would cost as much as the writing.
            dataset, first = self._datasets[name].id, frame if at_instants else frame - 1
            target = dataset.get_space()
            target.select_hyperslab((first, 0)[: rows.ndim], rows.shape)
            dataset.write(h5py.h5s.create_simple(rows.shape), target, np.ascontiguousarray(rows))
