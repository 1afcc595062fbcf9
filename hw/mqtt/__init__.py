"""Samples that another device publishes."""
