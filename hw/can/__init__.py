"""Modules that report on a CAN bus."""
