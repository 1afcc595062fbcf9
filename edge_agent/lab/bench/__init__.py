"""The standard bench tests: their plans, and the evaluation of their logs."""
