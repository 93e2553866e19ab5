import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

import vtsim
from tests.support import CONFIGS, ROOT, VTSIM, invoke, refuse, succeed, table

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


def test_a_grid_gives_what_single_runs_give_and_a_failure_is_a_row(folder):
    settings = [
        "--set",
        "events.0.lanes_open=1,2,7",
        "--set",
        "boundary.upstream.demand=4000,[[0, 900]]",
    ]
    command = [*VTSIM, "sweep", INCIDENT, *settings, "--results", "all", "-j", "2"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "2 of 6 cases failed" in done.stderr
    rows = rows_of("incident-sweep.csv")
    assert ["only 3 lanes" in row["error"] for row in rows] == [False] * 4 + [True] * 2
    for row in rows[:4]:
        changes = {key: row[key] for key in ("events.0.lanes_open", "boundary.upstream.demand")}
        summary = vtsim.run(vtsim.load(INCIDENT, changes)).summary
        assert float(row["delay_veh_h"]) == pytest.approx(summary["delay_veh_h"])
        assert vtsim.open_result(f"all/{row['result']}").summary == summary
    assert sorted(path.name for path in folder.iterdir()) == ["all", "incident-sweep.csv"]


def test_cases_from_a_table(folder):
    text = "My cases\n\nCase;scheme;ramps.Main St.demand (veh/min)\n=low;ct;2,5\nsame;;\n"
    (folder / "cases.csv").write_text(text)
    cases = json.loads(succeed("sweep", INCIDENT, "--cases", "cases.csv", "-j", 1, "--json"))[
        "cases"
    ]
    assert [case["summary"]["scheme"] for case in cases] == ["ct", "vnet"]
    assert [case["summary"]["entries"][0]["arrived_veh"] for case in cases] == pytest.approx(
        [225, 900]
    )
    assert [row["case"] for row in rows_of("incident-sweep.csv")] == ["'=low", "same"]


def test_a_sweep_in_which_nothing_runs_is_bad_input(folder):
    assert "Did you mean 'scheme'" in refuse("sweep", INCIDENT, "--set", "schme=ct,erp", "-j", 1)
    assert not list(folder.iterdir())


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_sweep_goes_on_where_it_stopped(folder, expected, stop):
    with subprocess.Popen([*VTSIM, "sweep", INCIDENT, *MANY, "-j", "2", "-o", "a.csv"]) as sweep:
        wait_for(lambda: finished() >= 4, sweep)
        workers = psutil.Process(sweep.pid).children()
        sweep.send_signal(stop)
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
    with subprocess.Popen([*VTSIM, "sweep", INCIDENT, *MANY, "-j", "2", "-o", "a.csv"]) as sweep:
        wait_for(lambda: finished() >= 2, sweep)
        psutil.Process(sweep.pid).children()[-1].kill()
    assert rows_of("a.csv") == expected


def test_a_dask_cluster_gives_the_local_table_also_when_a_worker_is_killed(folder, expected):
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
            cluster = ["--scheduler", client.scheduler.address]

        # The workers' folder has neither the scenario nor its series.
        for path in (ROOT / "tests" / "data").glob("version-1.*"):
            shutil.copy(path, folder)
        small = ["sweep", "version-1.yaml", "--set", "ramps.1.meter=300,500,-1", "--results", "all"]
        succeed(*small, "-j", 1, "-o", "local.csv")
        shutil.rmtree("all")
        succeed(*small, *cluster, "-o", "remote.csv")
        assert rows_of("remote.csv") == rows_of("local.csv")
        assert vtsim.open_result("all/case-1.h5")["ramps/flow"][0, 1] == pytest.approx(300)

        with subprocess.Popen([*VTSIM, "sweep", INCIDENT, *MANY, *cluster, "-o", "a.csv"]) as sweep:
            wait_for(lambda: finished() >= 4, sweep)
            os.kill(workers[0].pid, signal.SIGKILL)
            assert finished() < 20
        assert rows_of("a.csv") == expected


def test_without_dask_the_install_command_is_named(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    message = refuse("sweep", INCIDENT, "--set", "scheme=ct", "--scheduler", "tcp://127.0.0.1:1")
    assert 'pip install ".[cluster]"' in message


def test_a_key_with_no_effect_is_reported(folder):
    same = "Every case has the same measures"
    assert same in invoke("sweep", INCIDENT, "--set", "name=a,b", "-j", 1).stderr
    assert same not in invoke("sweep", INCIDENT, "--set", "demand_scale=1,0.9", "-j", 1).stderr
