# The paper's example as printed, with b = 0.3 per km.
#
# With this value, density at 14 km never reaches the critical density while the exact solution
# holds, and `erp` gains 1.3 times on `ct`, not the 2 that the paper reports.
name: The paper's example, b = 0.3
diagram: {free_flow_speed: 100, wave_speed: 100, jam_density: 150}
road: {length: 20}
inflow: {type: linear, gradient: 187.5, exit_rate: 0.3}
grid: {dt: 1 s, duration: 10 min}
