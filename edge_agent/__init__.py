"""capwatch's public API."""
