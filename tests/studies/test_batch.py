import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
import tracemalloc
from contextlib import ExitStack
from pathlib import Path, PureWindowsPath

import numpy as np
import psutil
import pytest

import vtsim
from tests.support import CONFIGS, ROOT, VTSIM, invoke, refuse, scenario, succeed, table
from vtsim import sweep
from vtsim.studies.batch import cluster, local, work
from vtsim.studies.batch.journal import Journal

INCIDENT = CONFIGS / "incident.yaml"
MANY = [
    "--set",
    f"ramps.Main St.demand={','.join(map(str, range(100, 1300, 50)))}",
    "--set",
    "grid.dt=0.3s",
]


def rows_of(path):
    return table(Path(path).read_text())


def finished(journal="a.csv.journal"):
    return Path(journal).read_text().count("\n") if Path(journal).exists() else 0


def wait_for(condition, *processes):
    while not condition():
        assert all(process.poll() is None for process in processes)
        time.sleep(0.01)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "expected.csv"
    succeed("sweep", INCIDENT, *MANY, "-j", 1, "-o", path)
    return rows_of(path)


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_sweep_goes_on_where_it_stopped(folder, expected, stop):
    with subprocess.Popen([*VTSIM, "sweep", INCIDENT, *MANY, "-j", "2", "-o", "a.csv"]) as command:
        wait_for(lambda: finished() >= 4, command)
        workers = psutil.Process(command.pid).children()
        command.send_signal(stop)
    wait_for(lambda: all(not w.is_running() or w.status() == "zombie" for w in workers))
    assert not (folder / "a.csv").exists()
    done = finished()
    with (folder / "a.csv.journal").open("a") as journal:
        journal.write('\n["cut sho')
    outcome = invoke("sweep", INCIDENT, *MANY, "-j", 1, "-o", "a.csv")
    assert f"{done} of 24 cases are done" in outcome.stderr
    assert rows_of("a.csv") == expected
    assert not (folder / "a.csv.journal").exists()


def test_a_local_worker_that_dies_loses_no_case(folder, expected):
    with subprocess.Popen([*VTSIM, "sweep", INCIDENT, *MANY, "-j", "2", "-o", "a.csv"]) as command:
        wait_for(lambda: finished() >= 2, command)
        psutil.Process(command.pid).children()[-1].kill()
    assert rows_of("a.csv") == expected


def test_a_dask_cluster_gives_the_local_table_also_when_a_worker_is_killed(
    folder, expected, monkeypatch
):
    import distributed

    (elsewhere := folder / "elsewhere").mkdir()
    with ExitStack() as stack:

        def start(*arguments):
            command = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
            ]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
            process = stack.enter_context(
                subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        wait_for(lambda: (elsewhere / "scheduler.json").exists(), scheduler)
        with distributed.Client(scheduler_file=str(elsewhere / "scheduler.json")) as client:
            client.wait_for_workers(2, timeout=120)
            remote = ["--scheduler", client.scheduler.address]

        # The workers' folder has neither the scenario nor its series.
        for path in (ROOT / "tests" / "data").glob("version-1.*"):
            shutil.copy(path, folder)
        small = ["sweep", "version-1.yaml", "--set", "ramps.1.meter=300,500,-1", "--results", "all"]
        succeed(*small, "-j", 1, "-o", "local.csv")
        shutil.rmtree("all")
        succeed(*small, *remote, "-o", "remote.csv")
        assert rows_of("remote.csv") == rows_of("local.csv")
        assert vtsim.open_result("all/case-1.h5")["ramps/flow"][0, 1] == pytest.approx(300)

        days = ["reliability", "version-1.yaml", "--set", "variation.incidents.per_day=1"]
        days += ["--days=4", "--json", "-o", "days.json"]
        assert succeed(*days, *remote) == succeed(*days, "-j", 1)
        ring = scenario(boundary="ring")
        profiles = {"initial.density": [lambda x: 2 * x, np.array([10, 30])]}
        found = sweep(ring, profiles, scheduler=remote[1])
        assert found["balance.initial"].tolist() == pytest.approx([100, 200])

        with subprocess.Popen(
            [*VTSIM, "sweep", INCIDENT, *MANY, *remote, "-o", "a.csv"]
        ) as command:
            wait_for(lambda: finished() >= 4, command)
            os.kill(workers[0].pid, signal.SIGKILL)
            assert finished() < 20
        assert rows_of("a.csv") == expected

        with monkeypatch.context() as patch:
            patch.setattr(cluster, "__version__", "99.0")
            outcome = invoke(*small, *remote, "-o", "other.csv")
        assert outcome.exit_code == 1
        assert f"has vtsim {vtsim.__version__}, and this is 99.0" in outcome.stderr

        monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 0.0)
        monkeypatch.setattr(cluster, "_LOOK_SECONDS", 0.1)
        monkeypatch.setattr(Journal, "add", lambda *_: workers[1].kill())
        outcome = invoke("sweep", INCIDENT, *MANY, *remote, "-o", "b.csv")
        assert outcome.exit_code == 1
        assert "The last worker was lost" in outcome.stderr
        assert "no worker left" in outcome.stderr


def test_without_dask_the_install_command_is_named(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    message = refuse("sweep", INCIDENT, "--set", "scheme=ct", "--scheduler", "tcp://127.0.0.1:1")
    assert 'pip install ".[cluster]"' in message


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_sweep_leaves_no_part_of_a_result(folder, stop):
    slow = ["--set", "demand_scale=1,0.9", "--set", "grid.dt=0.01s", "--set", "output.every=10min"]
    arguments = [*VTSIM, "sweep", INCIDENT, *slow, "-j", "2", "--results", "all"]
    with subprocess.Popen(arguments, stderr=subprocess.DEVNULL) as command:
        wait_for(lambda: len(list(folder.glob("all/*/*"))) == 2, command)
        workers = psutil.Process(command.pid).children()
        command.send_signal(stop)
    wait_for(lambda: all(not w.is_running() or w.status() == "zombie" for w in workers))
    assert list(folder.glob("all/*")) == []


@pytest.mark.parametrize("results", [None, "all"])
def test_a_large_result_is_never_held_in_memory(folder, monkeypatch, results):
    monkeypatch.setattr(work, "_IN_MEMORY_BYTES", 1e6)
    road = scenario(grid={"dt": "0.5 s", "duration": "20 min"}, output={"every": "0.5 s"})
    sweep(road, {"grid.duration": ["1 s"]})
    tracemalloc.start()
    found = sweep(road, {"initial.density": [10]}, results=results)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found["error"].tolist() == [""]
    assert peak < 720 * 2400 * 7 * 8 / 3


def test_another_system_can_open_what_is_sent_to_it():
    sent = work.packed({"path": PureWindowsPath(r"roads\I-80\a.yaml"), "own": Path("a")})
    assert b"WindowsPath" not in sent
    assert b"PosixPath" not in sent
    assert pickle.loads(sent)["path"].parts == ("roads", "I-80", "a.yaml")


def test_windows_gets_no_more_processes_than_it_can_wait_on(monkeypatch):
    assert local.processes(128, 1000) == 128
    monkeypatch.setattr(sys, "platform", "win32")
    assert [local.processes(jobs, 1000) for jobs in (8, 128)] == [8, 61]


def test_workers_that_are_started_afresh_as_on_windows_give_the_same_table(monkeypatch, caplog):
    road, settings = vtsim.load(INCIDENT), {"demand_scale": [0.9, 1]}
    expected = sweep(road, settings, jobs=1)
    monkeypatch.setattr(local, "_START", "spawn")
    assert sweep(road, settings, jobs=2).equals(expected)
    assert "on one core" not in caplog.text

    class Unsendable(float):
        """A class inside a function cannot be pickled, as a lambda cannot."""

    found = sweep(road, {"demand_scale": [Unsendable(0.9), 1]}, jobs=2)
    assert found["delay_veh_h"].equals(expected["delay_veh_h"])
    assert "on one core" in caplog.text
