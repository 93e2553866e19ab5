# The paper's example: an empty road fills from the side (b = 0.1 per km).
#
# Laval, Costeseque and Chilukuri, arXiv:1603.00429, section 4.1. The paper prints b = 0.3, but
# its results fit b = 0.1. The example `paper-b03` has the printed value.
name: The paper's example
units: metric             # bare numbers are km, km/h, veh/km and veh/h; `us` gives mi and mph

diagram:                  # of one lane: any three of these and `capacity`
  type: triangular
  free_flow_speed: 100
  wave_speed: 100
  jam_density: 150

road:
  length: 20              # or `sections`, each with its own lanes and diagram

inflow:                   # veh/h per km: rate + gradient·x − decay·k − exit_rate·u·k
  type: linear
  gradient: 187.5         # the paper's a = 0.5·Q/L
  exit_rate: 0.1          # the paper's b: the share of traffic that leaves per km

boundary:
  upstream: {demand: 0}
  downstream: free

grid:
  dt: 1 s                 # a time always has a unit
  duration: 10 min

# scheme: erp             # ct, erp, erp-fast, vnet (the default here), muscl or exact
# output: {every: 10 s}   # by default, every step
