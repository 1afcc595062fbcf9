"""Impedance models: circuit elements, one file for each model, and the laws of a cell."""
