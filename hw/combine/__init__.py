"""Makes one source of several."""
