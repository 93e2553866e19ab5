"""What is compiled: the time loop, the node model, the vehicle balance and their arrays."""
