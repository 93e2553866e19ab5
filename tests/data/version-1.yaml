# With version-1.csv, this made version-1.h5. Every later release must open all three unchanged.
name: Version 1
units: us
diagram: {type: triangular, free_flow_speed: 60, wave_speed: 15, jam_density: 200}
road:
  mileposts: [12, 10]
  sections:
    - {length: 1, lanes: 3}
    - {length: 5280 ft, lanes: 2, diagram: {free_flow_speed: 50}}
initial: {density: [[0, 40], [1, 30]]}
inflow: {type: merge, demand: 100, capacity: 90, exit_rate: 0.02}
boundary:
  upstream: {demand: {file: version-1.csv, column: mainline}}
  downstream: {supply: 4400}
ramps:
  - {name: Oak Ave, type: off, at: 0.5, split: 10%}
  - {name: Main St, type: on, at: 1.5, demand: 600, capacity: 1800, priority: 0.2, meter: 500}
events:
  - {type: incident, at: 1.5, start: 07:02, end: 07:05, lanes_open: 1}
grid: {dt: 15 s, start: 07:00, date: 2019-08-06, duration: 10 min}
scheme: ct
output: {every: 2 min}
