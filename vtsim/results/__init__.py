"""The result file, and what is read from it: measures, trajectories and other coordinates."""
