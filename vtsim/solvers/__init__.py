"""Numbers in, frames out: the grid, the time loop, the node model and the schemes."""
