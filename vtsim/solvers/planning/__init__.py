"""Before a run: the grid, the size limits and the choice of scheme. Nothing here is compiled."""
