"""Screens samples and keeps the estimate: the Python side of the kernels."""
