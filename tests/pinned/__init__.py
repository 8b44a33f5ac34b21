"""Seeded results, kept so that a change shows what it moves."""
