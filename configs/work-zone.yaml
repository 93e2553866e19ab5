# Daytime paving closes one lane of three, in US units.
#
# To see the capacity that is left:  vtsim check scenario.yaml
# To try an earlier finish:          vtsim run scenario.yaml --set events.Paving.duration=5h
name: Work zone
units: us                 # bare numbers are mi, mph, veh/mi and veh/h
diagram: {free_flow_speed: 65, capacity: 2200 vphpl, jam_density: 190, capacity_drop: 7%}
road: {length: 10, lanes: 3, mileposts: [120, 130]}
initial: {density: 55}
boundary:
  upstream:
    demand: [[08:00, 3600], [09:00, 3200], [12:00, 3500], [14:00, 4300], [17:00, 3400]]
events:
  - name: Paving
    type: work_zone
    from: MP 127.5
    to: MP 129
    start: 09:00
    duration: 6 h
    lanes_closed: 1       # the Highway Capacity Manual says what the open lanes carry
    barrier: soft         # cones or drums; `hard` is concrete
    speed: 55
costs: {per_vehicle_hour: 25, currency: USD}
grid: {dt: 5 s, start: 08:00, duration: 10 h}
output: {every: 1 min}
