"""Files that name stations by id."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vtsim.detectors.measurements import Measurements, Ramps, Site
from vtsim.detectors.reading_options import Hints
from vtsim.files.units import KM_PER_MILE

_KINDS = {"ML": "mainline", "OR": "entry", "FR": "exit", "FF": "connector"}


def read_by_station(paths: Sequence[Path], hints: Hints) -> Measurements:
    rows: Any
    table: Any
    system, rising = "us", None
    if "station_5min" in paths[0].name:
        rows = pd.concat(pd.read_csv(p, header=None, usecols=[0, 1, 8, 9, 11]) for p in paths)
        rows.columns = ["time", "id", "observed", "flow", "speed"]
        rows = rows.assign(flow=rows.flow * 12, speed=rows.speed * KM_PER_MILE)
        rows["observed"] /= 100
        table = pd.read_csv(hints.stations[0], sep="\t")
        rising = table.Dir[0] in "NE"
        table = table[["Abs_PM", "ID", "Type", "Lanes"]].replace(_KINDS)
    elif hints.stations:
        rows, system = pd.concat(map(pd.read_csv, paths)), "metric"
        rows.columns = ["time", "id", "flow", "speed"]
        rows = rows.assign(flow=rows.flow * 12, observed=1.0)
        table = pd.read_csv(hints.stations[0])[["km", "station", "type", "lanes"]]
    else:
        names = {"timestamp": "time", "station_id": "id", "is_observed": "observed"}
        rows, rising = pd.concat(map(pd.read_csv, paths)).rename(columns=names), True
        table = rows[["milepost", "id"]].drop_duplicates().assign(kind="mainline", lanes=0)
    rows["time"] = pd.to_datetime(rows.time).dt.as_unit("s").astype("int64")
    rows["id"] = rows.id.astype(str)
    wide = rows.pivot(index="time", columns="id", values=["flow", "speed", "observed"])
    sites = [Site(p, str(i), k, "", n or None) for p, i, k, n in table.itertuples(index=False)]
    sites.sort(key=lambda site: site.post)
    main = tuple(site for site in sites if site.kind == "mainline")
    ramps = tuple(site for site in sites if site.kind != "mainline")

    def of(name: str, chosen: tuple[Site, ...]) -> Any:
        return wide[name].reindex(columns=[site.id for site in chosen]).to_numpy(float)

    return Measurements(
        posts=np.array([site.post for site in main]),
        system=system,
        starts=wide.index.to_numpy(),
        seconds=300,
        dated=True,
        flow=of("flow", main),
        speed=np.where(of("speed", main) > 0, of("speed", main), np.nan),
        imputed=of("observed", main) < 0.5,
        rising=rising,
        sites=main,
        ramps=Ramps(ramps, of("flow", ramps), of("observed", ramps) < 0.5),
    )
