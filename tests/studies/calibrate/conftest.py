import json

import pytest

from tests.studies.calibrate.agency import write_files
from tests.support import succeed

PLACES = ",".join(str(km + 0.5) for km in range(10))


@pytest.fixture(scope="package")
def known(tmp_path_factory):
    """A folder with the shipped corridor, its virtual detectors, and the scenario they give."""
    folder = tmp_path_factory.mktemp("known")
    truth, loops = folder / "truth.yaml", folder / "loops.csv"
    succeed("init", "corridor", "-o", truth)
    succeed("run", truth, "-o", result := folder / "truth.h5")
    succeed("export", result, "detectors", "--at", PLACES, "--every", "5min", "-o", loops)
    succeed("calibrate", loops, "-o", folder / "fit" / "scenario.yaml")
    return folder


@pytest.fixture(scope="package")
def mornings(tmp_path_factory):
    """A folder with four mornings of `agency.ROAD`, and the scenario that they give."""
    folder = tmp_path_factory.mktemp("mornings")
    write_files(folder)
    files = folder / "loops.csv", "--stations", folder / "stations.csv", "--direction=rising"
    summary = succeed("calibrate", *files, "--days=all", "-o", folder / "fit.yaml", "--json")
    return folder, json.loads(summary)


@pytest.fixture
def hasty(monkeypatch):
    """For tests of what is written, not of how well it fits."""
    monkeypatch.setattr("vtsim.studies.fitting.descent._ROUNDS", 4)
