"""Figures and the HTML report, from results."""

PICTURES = (".png", ".svg", ".pdf")
