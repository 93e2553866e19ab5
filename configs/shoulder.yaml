# The shoulder opens as a lane, late in the peak, where three lanes become two.
#
# To open it before the queue forms:  vtsim run scenario.yaml --set events.Shoulder.start=06:25
name: Shoulder
diagram: {free_flow_speed: 100, capacity: 2000, jam_density: 120, capacity_drop: 7%}
road:
  sections:
    - {length: 7, lanes: 3}
    - {length: 3, lanes: 2}
initial: {density: 30}
boundary:
  upstream:
    demand: [[06:00, 3000], [06:30, 4500], [07:45, 3000]]
events:
  # A narrow shoulder carries less than a full lane, so it counts as part of one.
  - {name: Shoulder, type: extra_lane, from: 7, to: 10, lanes: 0.75, start: 07:00, end: 08:00}
grid: {dt: 3 s, start: 06:00, duration: 150 min}
output: {every: 30 s}
