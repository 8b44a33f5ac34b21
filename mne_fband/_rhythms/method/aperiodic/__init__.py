"""The background as a formula: its exponent and offset, and any knee or floor."""
