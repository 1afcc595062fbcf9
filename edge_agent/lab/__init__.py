"""The bench: standard tests, impedance models, simulation and diagnosis."""
