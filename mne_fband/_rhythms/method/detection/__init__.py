"""Decide which rhythms there are, and roughly where."""
