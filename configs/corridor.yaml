# A synthetic morning on a freeway with ramps and a lane drop, to try calibration on.
name: Synthetic corridor
diagram:                  # of one lane, which gives a capacity of 2,000 veh/h
  free_flow_speed: 100
  wave_speed: 20
  jam_density: 120
road:
  sections:
    - {length: 7.8, lanes: 3}
    - {length: 1.4, lanes: 2}     # the bottleneck: 4,000 veh/h
    - {length: 0.8, lanes: 3}
initial:
  density: 20
boundary:
  upstream:
    demand:
      - [06:00, 2000]
      - [06:20, 3000]
      - [06:40, 3800]
      - [07:00, 4500]
      - [07:30, 4200]
      - [07:50, 3300]
      - [08:20, 2700]
      - [09:00, 3100]
      - [09:30, 2400]
ramps:
  - {name: Mill Rd, type: entry, at: 2, demand: [[06:00, 400], [06:50, 800], [08:00, 500]]}
  - {name: Airport, type: exit, at: 4, split: 0.2}
  - {name: Main St, type: entry, at: 6, demand: [[06:00, 300], [07:10, 600], [08:10, 400]]}
grid: {dt: 3 s, start: 06:00, duration: 4 h}
output: {every: 1 min}
