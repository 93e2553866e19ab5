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
from vtsim.batch import cluster, work
from vtsim.batch.batch import Batch
from vtsim.batch.journal import Journal

INCIDENT = CONFIGS / "incident.yaml"
MANY = ["--set", "ramps.Main St.demand=100..1250 by 50", "--set", "grid.dt=6s"]
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)
"""On Windows, SIGTERM cannot be caught."""
STOPS_ITSELF = """
import os, runpy, sys, time, psutil
from vtsim.batch.journal import Journal

def add_and_stop(journal, *entry, add=Journal.add, stop=int(sys.argv.pop())):
    add(journal, *entry)
    if len(list(journal.entries())) == 4:
        # A worker has a second thread once it runs. Under Wine, one orphaned sooner never starts.
        while sum(worker.num_threads() > 1 for worker in psutil.Process().children()) < 2:
            time.sleep(0.01)
        print(*(worker.pid for worker in psutil.Process().children()), flush=True)
        os.kill(os.getpid(), stop)

Journal.add = add_and_stop
runpy.run_module("vtsim", run_name="__main__")
"""


def rows_of(path):
    return table(Path(path).read_text())


def after_four_cases(monkeypatch, act):
    """Cases are handed out a few at a time, so most of the 24 are then still to come."""

    def add_and_act(journal, *entry, add=Journal.add):
        add(journal, *entry)
        if len(list(journal.entries())) == 4:
            act()

    monkeypatch.setattr(Journal, "add", add_and_act)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == "zombie"
    except psutil.NoSuchProcess:
        return True


def wait_for(condition, *processes):
    while not condition():
        assert all(process.poll() is None for process in processes)
        time.sleep(0.01)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "expected.csv"
    succeed("sweep", INCIDENT, *MANY, "-j", 1, "-o", path)
    return rows_of(path)


@pytest.mark.parametrize("stop", sorted({signal.SIGTERM, KILL}))
def test_an_interrupted_sweep_goes_on_where_it_stopped(folder, expected, stop):
    arguments = ["sweep", INCIDENT, *MANY, "-j", "2", "-o", "a.csv", str(int(stop))]
    command = subprocess.run([sys.executable, "-c", STOPS_ITSELF, *arguments], capture_output=True)
    workers = list(map(int, command.stdout.split()))
    assert len(workers) >= 2
    wait_for(lambda: all(map(has_ended, workers)))
    assert not (folder / "a.csv").exists()
    with (folder / "a.csv.journal").open("a") as journal:
        journal.write('\n["cut sho')
    outcome = invoke("sweep", INCIDENT, *MANY, "-j", 1, "-o", "a.csv")
    assert "4 of 24 cases are done" in outcome.stderr
    assert rows_of("a.csv") == expected
    assert not (folder / "a.csv.journal").exists()


class Fatal:
    """Case 1 kills the first worker that takes it, and case 2 kills every one."""

    def __init__(self, folder):
        self.folder, self.parent = folder, os.getpid()

    def warm_up(self, case):
        pass

    def perform(self, case, scratch):
        if os.getpid() == self.parent:  # It holds on to case 0 until workers have taken the rest.
            wait_for((self.folder / "3").exists)
        else:
            is_first = not (self.folder / str(case)).exists()
            (self.folder / str(case)).touch()
            if case == 2 or (case == 1 and is_first):
                os.kill(os.getpid(), KILL)
        return work.Outcome({"case": case})


def test_a_local_worker_that_dies_loses_no_case(folder):
    with Batch(jobs=3).run(Fatal(folder), range(4)) as outcomes:
        found = dict(outcomes)
    assert [found[case].values.get("case") for case in range(4)] == [0, 1, None, 3]
    assert "died" in found[2].error


@pytest.fixture
def dask(folder):
    """A client and two workers on this machine, in a folder with none of the test's files."""
    distributed = pytest.importorskip("distributed")

    (elsewhere := folder / "elsewhere").mkdir()
    here = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with ExitStack() as stack:
        scheduler = stack.enter_context(distributed.LocalCluster(n_workers=0, **here))
        command = [sys.executable, "-m", "dask", "worker", scheduler.scheduler_address]
        command += [f"--{flag.replace('_', '-')}={value}" for flag, value in here.items()]
        command += ["--no-dashboard", "--nthreads=1", "--no-nanny", "--local-directory=."]
        workers = []
        for _ in range(2):
            worker = subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL)
            workers.append(stack.enter_context(worker))
            stack.callback(worker.kill)
        client = stack.enter_context(distributed.Client(scheduler, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client, workers


def test_a_dask_cluster_gives_the_local_table_also_when_a_worker_is_killed(
    folder, expected, dask, monkeypatch
):
    client, workers = dask
    remote = ["--scheduler", client.scheduler.address]
    for path in (ROOT / "tests" / "data").glob("version-1.*"):
        shutil.copy(path, folder)
    small = ["sweep", "version-1.yaml", "--set", "ramps.1.meter=300,500,-1", "--results", "all"]
    succeed(*small, "-j", 1, "-o", "local.csv")
    shutil.rmtree("all")
    succeed(*small, *remote, "-o", "remote.csv")
    assert rows_of("remote.csv") == rows_of("local.csv")
    assert vtsim.open_result("all/case-1.h5")["ramps/flow"][0, 1] == pytest.approx(300)

    with monkeypatch.context() as patch:
        after_four_cases(patch, workers[0].kill)
        succeed("sweep", INCIDENT, *MANY, *remote, "-o", "a.csv")
    assert workers[0].wait(timeout=60) == (1 if sys.platform == "win32" else -KILL)
    assert rows_of("a.csv") == expected

    days = ["reliability", "version-1.yaml", "--set", "variation.incidents.per_day=1"]
    days += ["--days=4", "--json", "-o", "days.json"]
    assert succeed(*days, *remote) == succeed(*days, "-j", 1)
    works = scenario(
        boundary={"upstream": {"demand": 1200}},
        events=[{"type": "work_zone", "at": 6, "capacity": 1000}],
        grid={"dt": "72 s", "start": "00:00", "duration": "24 h"},
    )
    hours = vtsim.closures(works, duration=1, scheduler=remote[1])
    assert hours.delay_veh_h.tolist() == pytest.approx([125] * 24, rel=0.02)
    profiles = {"initial.density": [lambda x: 2 * x, np.array([10, 30])]}
    found = sweep(scenario(boundary="ring"), profiles, scheduler=remote[1])
    assert found["balance.initial"].tolist() == pytest.approx([100, 200])

    with monkeypatch.context() as patch:
        patch.setattr(cluster, "__version__", "99.0")
        outcome = invoke(*small, *remote, "-o", "other.csv")
    assert outcome.exit_code == 1
    assert f"has vtsim {vtsim.__version__}, and this is 99.0" in outcome.stderr
    client.run(exec, f"import {work.__name__} as c; c.hidden = c.serve; del c.serve")
    assert "has another build of vtsim" in invoke(*small, *remote, "-o", "other.csv").stderr
    client.run(exec, f"import {work.__name__} as c; c.serve = c.hidden")

    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 0.0)
    monkeypatch.setattr(cluster, "_LOOK_SECONDS", 0.1)
    # It is lost at the worst moment: with a case that is finished, and not yet fetched.
    collect = cluster._collect

    def lose_and_collect(*arguments):
        workers[1].kill()
        workers[1].wait()
        return collect(*arguments)

    monkeypatch.setattr(cluster, "_collect", lose_and_collect)
    outcome = invoke("sweep", INCIDENT, *MANY, *remote, "-o", "b.csv")
    assert outcome.exit_code == 1
    assert "The last worker was lost" in outcome.stderr
    assert "no worker left" in outcome.stderr


def test_without_dask_the_install_command_is_named(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    message = refuse("sweep", INCIDENT, "--set", "scheme=ct", "--scheduler", "tcp://127.0.0.1:1")
    assert 'pip install ".[cluster]"' in message


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these to one process")
@pytest.mark.parametrize("stop", [signal.SIGINT, KILL])
def test_a_stopped_sweep_leaves_no_part_of_a_result(folder, stop):
    slow = ["--set", "demand_scale=1,0.9", "--set", "grid.dt=0.01s", "--set", "output.every=10min"]
    arguments = [*VTSIM, "sweep", INCIDENT, *slow, "-j", "2", "--results", "all"]
    with subprocess.Popen(
        arguments,
        stderr=subprocess.DEVNULL,
        # A shell's background job inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        wait_for(lambda: len(list(folder.glob("all/*/*"))) == 2, command)
        workers = psutil.Process(command.pid).children()
        command.send_signal(stop)
    wait_for(lambda: all(has_ended(worker.pid) for worker in workers))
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


UNGUARDED = """
import os, pathlib, time, polars, vtsim
from vtsim.batch import local

def after_a_worker(work, case, scratch, attempt=local.attempt):
    while not any(scratch.iterdir()):
        time.sleep(0.01)
    return attempt(work, case, scratch)

local.attempt, os.fork = after_a_worker, None
print("started")
road = {
    "diagram": {"free_flow_speed": 100, "capacity": 2000, "jam_density": 120},
    "road": {"length": 10},
    "grid": {"dt": "6 s", "duration": "1 min"},
}
profiles = {"initial.density": [lambda x: 2 * x, lambda x: 4 * x]}
print(*vtsim.sweep(vtsim.load(road), profiles, jobs=2, results="all")["balance.initial"].round(6))
"""


def test_workers_are_not_forked_and_a_script_needs_no_main_guard(folder):
    (folder / "script.py").write_text(UNGUARDED)
    printed = subprocess.check_output([sys.executable, "script.py"], text=True, timeout=200)
    assert printed.split() == ["started", "100.0", "200.0"]


def test_work_that_cannot_be_sent_runs_on_one_core(caplog):
    class Unsendable(float):
        def __reduce__(self):
            raise TypeError("it holds a lock")

    road = vtsim.load(INCIDENT)
    expected = sweep(road, {"demand_scale": [0.9, 1]}, jobs=1)
    found = sweep(road, {"demand_scale": [Unsendable(0.9), 1]}, jobs=2)
    assert found["delay_veh_h"].equals(expected["delay_veh_h"])
    assert "(it holds a lock), so they run on one core" in caplog.text
