"""What many tests share."""

import csv
import io
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import vtsim
from vtsim.cli import vtsim as commands
from vtsim.scenario.source import Source

ROOT = Path(__file__).parents[1]
CONFIGS = ROOT / "configs"
VTSIM = [sys.executable, "-m", "vtsim"]
SCHEMES = ["ct", "erp", "erp-fast", "vnet", "muscl"]
TRIANGLE = {"free_flow_speed": 100, "wave_speed": 20, "jam_density": 120}
"""K = 20 veh/km and Q = 2,000 veh/h."""


def shared(path):
    """A public data file, which is not part of the project."""
    found = ROOT.parent / "shared" / "data" / path
    if not found.exists():
        pytest.skip(f"the public data set {path} is not in ../shared/data")
    return found


def scenario(**keys):
    """Ten kilometres of one lane for half an hour, unless the keys say otherwise."""
    tree = {
        "diagram": TRIANGLE,
        "road": {"length": 10},
        "grid": {"dt": "6 s", "duration": "30 min"},
    }
    return vtsim.Scenario.read(Source(Path("test.yaml"), tree | keys))


def run(**keys):
    return vtsim.run(scenario(**keys))


def invoke(*arguments):
    """Any exception that the command lets out fails the test, as a traceback would."""
    return CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)


def succeed(*arguments):
    outcome = invoke(*arguments)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


def refuse(*arguments):
    """The message of a command that must refuse its input."""
    outcome = invoke(*arguments)
    assert (outcome.exit_code, outcome.stdout) == (2, ""), outcome.output
    return outcome.stderr


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def order(steps, errors):
    """The slope of the errors on logarithmic axes."""
    return np.polyfit(np.log(steps), np.log(errors), 1)[0]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
