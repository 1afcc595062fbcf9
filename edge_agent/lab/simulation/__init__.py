"""Models in the time domain: voltage under a load, cover curves and SPICE."""
