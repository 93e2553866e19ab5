"""Two classic fluxes, and how fast their errors fall on a smooth ring."""

import vtsim


@vtsim.scheme(order=1)
def lax_friedrichs(edge):
    diffusion = edge.dx / edge.dt * (edge.k_down - edge.k_up)
    return (edge.q_up + edge.q_down - diffusion) / 2


@vtsim.scheme(order=2)
def lax_wendroff(edge):
    # Richtmyer's form: the flow of the density at the edge, half a step ahead.
    k = (edge.k_up + edge.k_down - edge.dt / edge.dx * (edge.q_down - edge.q_up)) / 2
    return edge.u * k * (1 - k / edge.jam_density)


ring = vtsim.load(
    {
        "name": "A smooth ring",
        "diagram": {"type": "greenshields", "free_flow_speed": 100, "jam_density": 120},
        "road": {"length": 10},
        "boundary": "ring",
        "initial": {"density": "40 + 10*sin(2*pi*x/10)"},
        "grid": {"cells": 50, "duration": "3 min"},  # A shock would form after 5.7 min.
    }
)
study = vtsim.converge(ring, [lax_friedrichs, "ct", lax_wendroff], cells=[50, 100, 200, 400, 800])
print(study)
study.plot().savefig("own_flux.png")
