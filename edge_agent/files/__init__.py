"""Reads the files that users bring: logs, spectra and histories, through one table reader."""
