"""The public functions for rhythms, their tracks and their comparisons."""
