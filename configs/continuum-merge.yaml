# Many close ramps, treated as one continuous merge with its own queues.
name: Continuum merge
diagram: {free_flow_speed: 100, wave_speed: 20, jam_density: 120}
road: {length: 15, lanes: 3}
inflow:
  type: merge
  demand: [[0, 400], [15 min, 800], [60 min, 300]]   # veh/h per km
  capacity: 1200          # the most that the ramps let in, per km
  exit_rate: 0.1          # the share of traffic that leaves per km
boundary:
  upstream: {demand: 3000}
grid: {dt: 3 s, duration: 2 h}
output: {every: 30 s}
