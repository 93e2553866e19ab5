# A truck at 40 km/h blocks one lane of two: Newell's moving bottleneck.
#
# Behind it there are 60 veh/km at 3,600 veh/h, and ahead of it 20 veh/km at 2,000 veh/h.
name: Slow truck
diagram: {free_flow_speed: 100, wave_speed: 20, jam_density: 120}   # of one lane
road: {length: 10, lanes: 2}
initial: {density: 30}
boundary:
  upstream: {demand: 3000}
events:
  - {name: Truck, type: slow_vehicle, from: 1, to: 8, start: 2 min, speed: 40, lanes_open: 1}
grid: {dt: 2 s, duration: 25 min}
