# Three lanes become two, and the morning peak queues behind the drop.
name: Lane drop
diagram:                  # of one lane, which gives a capacity of 2,000 veh/h
  free_flow_speed: 100
  wave_speed: 20
  jam_density: 120
road:
  sections:               # laid end to end
    - {length: 8, lanes: 3}
    - {length: 2, lanes: 2}
initial:
  density: 30             # veh/km, all lanes together
boundary:
  upstream:
    demand:               # veh/h; each value holds until the next
      - [06:00, 3000]
      - [06:30, 4800]
      - [07:15, 3000]
grid: {dt: 3 s, start: 06:00, duration: 150 min}
output: {every: 30 s}
