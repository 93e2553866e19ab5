"""A scenario from detector data.

corridor   diagrams and sections, from all the days
guess      the day's inflows and capacities, read from its measurements
descent    which improves them: run (traffic), compare (misfit), differentiate (adjoint)
writing    the scenario and its series
"""
