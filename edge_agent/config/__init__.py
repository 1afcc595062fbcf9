"""Settings, one module for each group of tables. Loads neither NumPy nor Numba."""
