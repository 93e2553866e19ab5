"""One road for many days, from detector data.

observations   the measurements by day, interval and station, and their holes filled
miscounts      each station's counting bias
ramp_flows     the ramps, and their flows by counts and conservation
diagrams       each station's fundamental diagram
queue_heads    the bottlenecks and incidents that the speeds show
corridor       the sections
survey         all of those together
unknowns       what is left to fit on each day
descent        which fits it, by day_fit: run (replay), compare (misfit), differentiate (adjoint)
findings       what was found, and trust: how far to believe it
writing        the scenario and its series
"""
