# Two fixed-time signals on an arterial, with a green wave between them.
name: Signals
diagram: {free_flow_speed: 54, wave_speed: 18, jam_density: 140}
road: {length: 1200 m, lanes: 2}
initial: {density: 26}
boundary:
  upstream: {demand: 1400}
events:
  # Each turns green `offset` after the run's start, and again every cycle.
  - {name: First Ave, type: signal, at: 450 m, cycle: 90 s, green: 45 s}
  - {name: Second Ave, type: signal, at: 900 m, cycle: 90 s, green: 45 s, offset: 20 s}
grid: {dt: 0.5 s, duration: 6 min}
