"""The public functions for the power in bands."""
