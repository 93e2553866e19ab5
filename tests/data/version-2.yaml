# This made version-2.h5. Every later release must open both unchanged.
name: Version 2
units: us
diagram: {free_flow_speed: 60, capacity: 2000, jam_density: 200, capacity_drop: 7%}
road: {length: 3, lanes: 2, mileposts: [12, 9]}
initial: {density: 40}
boundary:
  upstream: {demand: 4300, max_wait: 20 s}
ramps:
  - {name: Oak Ave, type: exit, at: MP 11.5, split: 10%, capacity: 380}
  - {name: Main St, type: entry, at: 1, demand: 600, meter: 400, max_wait: 1 min}
events:
  - {name: Paving, type: work_zone, from: MP 10, to: MP 9.5, start: 07:02, duration: 4 min, lanes_closed: 1, speed: 45}
  - {type: weather, kind: heavy rain, start: 07:08}
  - {name: Truck, type: slow_vehicle, from: 0.5, to: 2.5, start: 07:01, speed: 30}
costs: {per_vehicle_hour: 25, currency: USD}
grid: {dt: 15 s, start: 07:00, duration: 10 min}
output: {every: 2 min}
