"""A model against measurements: `pairing` puts the two side by side, and the rest compares."""
