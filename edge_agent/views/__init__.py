"""Health as people read it: plain text, live terminal views and the HTML report."""
