# A variable speed limit comes on over three kilometres, and heavy rain overlaps it.
name: Speed limit
diagram: {free_flow_speed: 100, capacity: 2000, jam_density: 120}   # of one lane
road: {length: 10, lanes: 2}
initial: {density: 33}
boundary:
  upstream: {demand: 3300}
events:
  - name: Limit
    type: speed_limit
    from: 5
    to: 8
    start: 07:10
    end: 07:50
    speed: [[07:00, 80], [07:20, 60], [07:30, 40], [07:40, 80]]   # 40 km/h carries 3,200 veh/h
  - {type: weather, kind: heavy rain, start: 07:45, duration: 15 min}   # on the whole road
grid: {dt: 3 s, start: 07:00, duration: 75 min}
output: {every: 15 s}
