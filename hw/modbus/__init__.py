"""Meters that speak Modbus."""
