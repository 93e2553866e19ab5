"""Large tables: one corridor out of a PeMS district, and a long demand series."""

import gzip
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import best_times, report

VTSIM = [sys.executable, "-m", "vtsim"]
STATIONS, ROADS, DAYS = 4860, 27, 30
"""With 288 intervals this makes 1.4 million rows, and 90 stations for each road and heading."""
CORRIDOR = ["--stations", "meta.txt", "--road", "210", "--heading", "E", "--json"]


def district(_):
    days = write_district(Path())
    write_district(Path("small"), stations=3, days=1)

    def detectors(*files, folder="."):
        return measured(*VTSIM, "detectors", *files, *CORRIDOR, cwd=folder)

    jobs = {
        "gzip": partial(measured, "gzip", "-dc", days[0]),
        "start": partial(detectors, days[0].name, folder="small"),
        "day": partial(detectors, days[0]),
    }
    times = best_times(jobs, 3, time.perf_counter)
    detail = ", ".join(f"{name} {seconds:.2f} s" for name, seconds in times.items())
    allowance = 3 * times["gzip"] + times["start"]
    report(
        "a district's day ÷ (3 × gzip -dc + start-up)",
        times["day"] / allowance,
        most=1,
        detail=detail,
    )
    one, month = detectors(days[0]), detectors(*days)
    report("its peak memory, in GB", one, most=1)
    report(f"peak memory: {DAYS} days ÷ one", month / one, most=2, detail=f"{month:.2f} GB")


def long_series(_):
    random = np.random.default_rng(0)
    with Path("demand.csv").open("w") as file:
        file.write("time (s),demand\n")
        for first in range(0, 5_200_000, 100_000):
            flows = enumerate(random.uniform(1000, 2000, 100_000).tolist(), first)
            file.writelines(f"{second},{flow:.3f}\n" for second, flow in flows)
    Path("long.yaml").write_text(
        "road: {length: 5}\ngrid: {dt: 10 s, duration: 1 h}\n"
        "diagram: {free_flow_speed: 100, capacity: 2000, jam_density: 120}\n"
        "boundary: {upstream: {demand: {file: demand.csv}}}\n"
    )
    size, peak = Path("demand.csv").stat().st_size / 1e9, measured(*VTSIM, "run", "long.yaml")
    detail = f"{peak:.2f} GB for {size * 1000:.0f} MB"
    report("peak memory of a run ÷ the size of its demand table", peak / size, detail=detail)


def measured(*command, **options):
    """Run a command, and give its peak memory in GB."""
    # A child's peak counts what its parent held at the fork, so a small Python starts it.
    script = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = subprocess.check_output([sys.executable, "-S", "-c", script, *command], **options)
    return int(peak) / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def write_district(folder, stations=STATIONS, days=DAYS):
    """Files in the layout of PeMS's `station_5min`, with 52 columns, and their station table."""
    folder.mkdir(exist_ok=True)
    per_road = STATIONS // (2 * ROADS)
    sites = [
        (700000 + at, 210 + at // (2 * per_road), "EW"[at // per_road % 2], at % per_road)
        for at in range(stations)
    ]
    kinds = ["ML", "OR", "ML", "FR"]
    table = ["ID\tFwy\tDir\tAbs_PM\tType\tLanes"]
    table += [
        f"{id}\t{road}\t{heading}\t{0.25 * at}\t{kinds[at % 4]}\t{1 if at % 2 else 4}"
        for id, road, heading, at in sites
    ]
    (folder / "meta.txt").write_text("\n".join(table))

    random = np.random.default_rng(0)
    order = random.permutation(stations)  # As in a real file, the roads are mixed.
    heads = [f"{i},7,{r},{h},{kinds[at % 4]},.5," for i, r, h, at in sites]
    intervals = []
    for interval in range(288):
        mean = 20 + 100 * np.sin(np.pi * interval / 288) ** 2
        mainline, ramp = (
            _values(random, mean * share, lanes) for share, lanes in ((1, 4), (0.3, 1))
        )
        picks = random.integers(0, len(ramp), stations).tolist()
        start = f"@ {interval // 12:02}:{interval % 12 * 5:02}:00,"
        rows = (start + heads[at] + (ramp if at % 2 else mainline)[picks[at]] for at in order)
        intervals.append("".join(rows).encode())

    paths = [folder / f"station_5min_{day + 1:02}.txt.gz" for day in range(days)]
    for day, path in enumerate(paths):
        # Only the day that is timed needs to be packed as tightly as PeMS packs it.
        with gzip.open(path, "wb", compresslevel=1 if day else 6) as file:
            date = f"10/{day + 1:02}/2014".encode()
            file.writelines(text.replace(b"@", date) for text in intervals)
    return paths


def _values(random, mean, lanes, count=600):
    """Row endings to choose among. They are too many for gzip to find them again."""
    flows, speeds = random.poisson(mean, (count, lanes)), random.normal(65, 3, (count, lanes))
    endings = []
    for flow, speed in zip(flows.tolist(), speeds.round(1).tolist(), strict=True):
        each = "".join(f",10,{q},{q / v / 16:.4f},{v},1" for q, v in zip(flow, speed, strict=True))
        total = f"{10 * lanes},100,{sum(flow)},{flow[0] / 1000},{sum(speed) / lanes:.1f}"
        endings.append(total + each + ",,,,,0" * (8 - lanes) + "\n")
    return endings
