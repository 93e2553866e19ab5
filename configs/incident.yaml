# A crash blocks two of three lanes for twenty minutes.
name: Incident
diagram: {free_flow_speed: 100, capacity: 2000, jam_density: 120}   # of one lane
road: {length: 12, lanes: 3}
initial: {density: 42}
boundary:
  upstream: {demand: 4200}
ramps:
  - {name: Mill Rd, type: exit, at: 4, split: 10%}       # a share of the arriving flow
  - {name: Main St, type: entry, at: 6, demand: 600, capacity: 1800}
events:
  # The open lane keeps all its capacity. `lanes_closed: 2` would give it the Highway Capacity
  # Manual's loss as well, and `capacity` states the flow that passes.
  - {name: Crash, type: incident, at: 10, start: 07:20, end: 07:40, lanes_open: 1}
grid: {dt: 3 s, start: 07:00, duration: 90 min}
output: {every: 30 s}
