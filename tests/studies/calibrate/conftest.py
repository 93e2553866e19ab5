import pytest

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


@pytest.fixture
def hasty(monkeypatch):
    """For tests of what is written, not of how well it fits."""
    monkeypatch.setattr("vtsim.studies.calibrate.descent._RUNS", 3)
