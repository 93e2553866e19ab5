# A jam dissolves on a ring road, with Greenshields' diagram and an inflow formula.
name: Ring
diagram: {type: greenshields, free_flow_speed: 80, jam_density: 140}
road: {length: 5}
boundary: ring
initial:
  density: [[0, 20], [2, 130], [3, 20]]    # [from x, value] steps
inflow:
  type: formula           # t in hours, x in km, k in veh/km; the result in veh/h per km
  formula: swing * sin(2 * pi * x / 5) * (1 - k / 140)
  parameters: {swing: 150}
grid: {cells: 400, duration: 20 min}       # this diagram makes `muscl` the default scheme
output: {every: 3 s}
