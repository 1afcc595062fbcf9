"""Stress accounting, remaining life and the mechanism of ageing. Needs NumPy only."""
