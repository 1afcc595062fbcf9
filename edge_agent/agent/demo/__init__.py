"""The demonstration: a simulated cell, the real agent, a real broker and a subscriber."""
