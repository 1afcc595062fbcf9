"""Fits models to spectra and logs, and judges the result."""
