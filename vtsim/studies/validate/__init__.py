"""A result against measurements: `pairing` puts the two side by side, and `scores` compares."""
