"""What an editor says about each key. A block also has the texts of the blocks that it extends."""

_SERIES = "A number, a list of [time, value] steps, or {file: …, column: …}."
_PLACE = "A distance from the road's start, or a milepost such as MP 124.5."
_WAIT = "Vehicles that would wait longer than this go elsewhere. By default nobody does."
_EXITS = "The share of the traffic that leaves per km or mile."
_WEATHER = {
    "kind": "The weather by name, which gives the Highway Capacity Manual's two factors.",
    "capacity_factor": "Multiplies the capacity.",
    "speed_factor": "Multiplies the free-flow speed.",
}
_LANES_CLOSED = "A number of lanes, or `shoulder`. The loss is the Highway Capacity Manual's."

_TEXTS = {
    "": {
        "type": "Which kind this is. The other keys depend on it.",
        "name": "A name for summaries and pictures, and to pick this by in --set.",
        "at": f"Where it is. {_PLACE}",
        "from": f"Where it begins. {_PLACE}",
        "to": f"Where it ends. {_PLACE}",
        "file": "A table, relative to the scenario's file.",
        "sheet": "Which sheet of a workbook to read.",
        "decimal": "The table's decimal mark, if its numbers leave that in doubt.",
        "max_wait": _WAIT,
        "exit_rate": _EXITS,
        "lanes_closed": _LANES_CLOSED,
        **_WEATHER,
    },
    "Scenario": {
        "name": "The title of summaries and pictures. The default is the file's name.",
        "units": "What bare numbers mean: km and km/h (metric, the default), or mi and mph (us).",
        "diagram": "The fundamental diagram of one lane: its flow at each density.",
        "road": "Its length and lanes, or its sections.",
        "grid": "How long to run, and how finely.",
        "demand_scale": "Multiplies every demand. 0.9 takes away a tenth of the traffic.",
        "initial": "The traffic at the start. By default the road is empty.",
        "inflow": "Traffic that joins or leaves all along the road, in veh/h per km or mile.",
        "boundary": "What happens at the road's two ends. `ring` joins them.",
        "ramps": "Entries and exits.",
        "events": "Incidents, work zones, signals, speed limits, weather and the like.",
        "scheme": "The numerical method. By default it is the best one for the diagram.",
        "output": "What the result keeps.",
        "days": "What differs between the days of one road. grid.date picks the day to run.",
        "costs": "What delay costs. Without this, summaries give no cost.",
        "variation": "How one day differs from the next. Only `vtsim reliability` reads it.",
    },
    "Diagram": {
        "type": "Its shape. The default, triangular, takes any three of the four values.",
        "free_flow_speed": "The speed on an empty road.",
        "wave_speed": "The speed at which changes in a queue travel upstream.",
        "jam_density": "The density of one lane at a standstill.",
        "capacity": "The most that one lane carries, in veh/h.",
        "capacity_drop": "The share of capacity that a bottleneck loses while it has a queue.",
        "points": "A piecewise diagram's [density, flow] corners, which end at [jam density, 0].",
    },
    "Road": {
        "length": "The length of a road that is the same all along.",
        "lanes": "The number of lanes, also of sections that give none. The default is 1.",
        "sections": "In place of a length: the road's parts, from upstream to downstream.",
        "mileposts": "The mileposts at the road's start and at its end.",
    },
    "Section": {
        "length": "At least 1 m.",
        "lanes": "The default is the road's.",
        "diagram": "The values in which its diagram differs from the scenario's.",
        "not_observed": "The values that calibration had to assume. This changes no result.",
    },
    "Grid": {
        "duration": "How long to run, such as 2 h.",
        "dt": "The largest time step, such as 5 s. Give one of dt, dx and cells.",
        "dx": "The least length of a cell. Give one of dt, dx and cells.",
        "cells": "The number of cells. Give one of dt, dx and cells.",
        "start": "The time of day at which the run begins, such as 06:00.",
        "date": "The day on which the run begins, such as 2019-08-06.",
    },
    "Output": {"every": "The time between saved frames."},
    "Initial": {
        "density": "For all lanes: a number, [from, density] steps, a formula in x, or {file: …}."
    },
    "DensityFile": {
        "column": "The column of densities. The default is `density`.",
        "interpolate": "Join the rows by straight lines. Otherwise each holds up to the next.",
    },
    "Points": {"points": "[position, density] points, which are joined by straight lines."},
    "Constant": {"rate": f"The inflow, in veh/h per km or mile. {_SERIES}"},
    "_LinearTerms": {
        "rate": f"The inflow is rate + gradient·x − decay·k − exit_rate·u·k. {_SERIES}",
        "gradient": "How much the inflow grows per km or mile from the road's start.",
        "decay": "The share of the vehicles that leaves per hour.",
    },
    "Zones": {"zones": "Linear laws on parts of the road. Where they overlap, they add."},
    "Table": {"file": "A table with the columns time, position and rate."},
    "Formula": {
        "formula": "Arithmetic in t (hours), x, the density k, the flow q and the speed v.",
        "parameters": "The values of other names in the formula.",
    },
    "Merge": {
        "demand": f"What wants to join, in veh/h per km or mile. {_SERIES}",
        "capacity": "The most that can join, in veh/h per km or mile.",
    },
    "Ends": {
        "upstream": "{demand: …}, or `open` for a road that goes on. By default nothing enters.",
        "downstream": "`free` (the default), `open`, or a limit by supply, density or count.",
    },
    "Demand": {"demand": f"What wants to enter, in veh/h. {_SERIES}"},
    "Entry": {
        "demand": f"What wants to enter, in veh/h. {_SERIES}",
        "capacity": "The most that the ramp carries. The default is the road's capacity.",
        "priority": "Its share of a full merge. Without one, flows share in proportion.",
        "meter": "A series of rates in veh/h, or {type: alinea} for feedback.",
    },
    "Exit": {
        "split": f"The share of the arriving flow that leaves. {_SERIES}",
        "capacity": f"The most that can leave. Past it, the road itself backs up. {_SERIES}",
    },
    "FixedMeter": {"rate": f"In veh/h. {_SERIES}"},
    "Alinea": {
        "set_point": "The density to hold, for all lanes. The default is 95% of the critical one.",
        "detector": "Where density is measured. The default is just past the merge.",
        "gain": "The change in rate for each unit of density off the set point. It is a speed.",
        "every": "The time between changes of the rate. The default is 30 s.",
        "min_rate": "The lowest rate. The default is 0.",
        "max_rate": "The highest rate. The default is the ramp's capacity, or else one lane's.",
        "max_queue": "Past this many waiting vehicles, the meter opens up.",
    },
    "Timed": {
        "start": "A time of day such as 07:20, or a time into the run such as 20 min.",
        "end": "When it ends. By default it lasts to the end of the run.",
        "duration": "How long it lasts, in place of `end`.",
    },
    "Incident": {
        "capacity": "What can pass, in veh/h for all lanes, or for each open one in vphpl.",
        "lanes_open": "The lanes that are left. Capacity falls in proportion.",
    },
    "WorkZone": {
        "speed": f"The speed limit in the zone. {_SERIES}",
        "barrier": "Cones and drums are soft, the default. Concrete is hard.",
        "area": "The default is urban.",
        "night": "Whether the work is done at night.",
        "clearance": "The gap between the open lane and the barrier, such as 2 ft.",
        "capacity_drop": "The share of its capacity that the zone loses while it has a queue.",
    },
    "Signal": {
        "cycle": "The time from one green to the next.",
        "green": "How long each green lasts.",
        "offset": "The time from the run's start to a green's.",
        "capacity": "The most that passes during green, in veh/h.",
    },
    "SpeedLimit": {"speed": f"The limit. {_SERIES}"},
    "ExtraLane": {"lanes": "How many lanes are added. The default is 1."},
    "SlowVehicle": {
        "speed": "How fast it goes, unless traffic is slower.",
        "lanes_open": "The lanes in which others can pass. By default it blocks one.",
    },
    "Day": {
        "date": "Such as 2019-08-06.",
        "initial": "That day's traffic at the start.",
        "events": "That day's events, which are added to the scenario's own.",
    },
    "Costs": {
        "per_vehicle_hour": "What an hour of one vehicle's delay is worth.",
        "currency": "A label for the cost, such as USD.",
    },
    "Variation": {
        "demand": "How demand differs from day to day.",
        "capacity": "How capacity differs from day to day.",
        "incidents": "How often incidents happen, what they block, and for how long.",
        "weather": "The kinds of bad weather, and how often each comes.",
    },
    "Factors": {
        "factors": "A list of factors, each of which comes equally often.",
        "spread": "The standard deviation of a further factor around 1.",
    },
    "DemandVariation": {
        "table": "Factors by month and weekday: urban, rural, or 12 rows of your own.",
        "months": "The months to draw days from. By default, all.",
        "weekdays": "The weekdays to draw days from. By default, Monday to Friday.",
        "counted_on": "The month and weekday that the scenario itself describes.",
    },
    "CountedOn": {"month": "Such as March.", "weekday": "Such as Tuesday."},
    "Durations": {
        "duration": "The mean duration of an incident.",
        "spread": "The standard deviation of the durations.",
        "shortest": "The shortest duration.",
        "longest": "The longest duration.",
    },
    "Severity": {"share": "Its share of all incidents."},
    "Incidents": {
        "per_day": "The mean number that start during one run.",
        "crash_rate": "In place of per_day: crashes per 100 million vehicle-km or vehicle-miles.",
        "incidents_per_crash": "Goes with crash_rate.",
        "severities": "How many lanes they block. The default is the Highway Capacity Manual's.",
        "duration_scale": "Multiplies every duration.",
    },
    "Spells": {
        "share": "The share of the time for which it holds.",
        "duration": "The length of a spell. By default it is the whole day.",
        "months": "The months in which it comes.",
    },
}


def describe(kind: type, key: str) -> str:
    """Empty if there is no text for the key."""
    names = [*(each.__name__.removesuffix("Block") for each in kind.__mro__[:-3]), ""]
    return next((_TEXTS[name][key] for name in names if key in _TEXTS.get(name, ())), "")
