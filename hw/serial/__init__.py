"""Sources on a serial port."""
