"""Names the mechanism of ageing from bench spectra."""
