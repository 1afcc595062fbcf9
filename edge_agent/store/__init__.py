"""What the agent keeps: a spool in RAM for each document, and SQLite on the card behind it."""
