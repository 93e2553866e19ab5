"""What is simulated: frozen values in km, h and veh. Time counts from the start of the run."""
