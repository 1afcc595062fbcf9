"""Sensors that a kernel driver presents as files."""
