"""Freeway traffic with lateral inflow."""
