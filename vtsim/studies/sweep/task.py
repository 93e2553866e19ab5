"""One case, as a worker runs it. A task carries all its files, so no disk is shared."""

import hashlib
import json
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from vtsim.errors import InputError
from vtsim.model.problem import Resolution
from vtsim.results.measures import summarise
from vtsim.results.writer import output_bytes, record
from vtsim.scenario.scenario import Scenario
from vtsim.scenario.source import Source
from vtsim.version import __version__

_IN_MEMORY_BYTES = 250e6


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any] | None = None
    error: str = ""
    warnings: tuple[str, ...] = ()
    result: bytes = b""
    """The result file, if it was asked for."""


@dataclass(frozen=True)
class Task:
    source: Source
    keep_result: bool

    def fingerprint(self) -> str:
        """Changes whenever the outcome might."""
        digest = hashlib.sha256(json.dumps([__version__, self.source.tree]).encode())
        for name in sorted(self.source.file_names()):
            digest.update(self.source.file(name))
        return digest.hexdigest()[:32]

    def warm_up(self) -> bool:
        """Load the kernels by running one step, so that workers need not each do so."""
        try:
            scenario = Scenario.read(self.source)
            dt = scenario.plan.grid.dt
            brief = replace(scenario.problem, duration=dt, resolution=Resolution(dt=dt))
            summarise(record(replace(scenario, problem=brief), None))
        except InputError:
            return False
        return True


def perform(task: Task) -> Outcome:
    """Whatever goes wrong is this case's outcome, and the sweep goes on."""
    try:
        scenario = Scenario.read(task.source)
        if not task.keep_result and output_bytes(scenario.plan) < _IN_MEMORY_BYTES:
            with (result := record(scenario, None)).file:
                return Outcome(summarise(result), warnings=scenario.warnings)
        with tempfile.TemporaryDirectory(prefix="vtsim-") as folder:
            path = Path(folder, "result.h5")
            with (result := record(scenario, path)).file:
                summary = summarise(result)
            return Outcome(summary, "", scenario.warnings, path.read_bytes() * task.keep_result)
    except InputError as error:
        return Outcome(error=str(error))
    except Exception as error:
        return Outcome(error=f"{type(error).__name__}: {error}")
