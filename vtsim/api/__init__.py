"""What the public names in `vtsim` stand for. Commands call these, as Python users do."""
