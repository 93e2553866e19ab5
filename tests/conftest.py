import pytest
from hypothesis import HealthCheck, settings

# Seeded, and with no deadline, since the first example may have to compile a kernel.
settings.register_profile(
    "vtsim", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("vtsim")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty folder, which is the current one."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
