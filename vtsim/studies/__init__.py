"""Work that takes many runs, or a run and data."""
