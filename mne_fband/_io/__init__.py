"""Saving and reading results: what a file may hold, and all handling of old ones."""
